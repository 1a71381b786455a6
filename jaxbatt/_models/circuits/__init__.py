"""Equivalent circuits."""
