"""Cells and documents to jobs, drives and terminals."""
