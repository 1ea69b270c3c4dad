"""The whole job: clean, audit, synthesize, check, and write a public and a confidential folder."""
