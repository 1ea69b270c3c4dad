"""Figures as findings, maps and pages."""
