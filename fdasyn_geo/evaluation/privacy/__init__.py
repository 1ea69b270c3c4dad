"""Attacks that try to tell who was in the data, and the audit that trains one."""
