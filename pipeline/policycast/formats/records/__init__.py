"""Inspection records from CSV files, workbooks and Python columns, and the model file of their fit."""
