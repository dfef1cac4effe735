"""The kit for tables, figures and pages."""
