"""Procedures for one particular model, made of the general fit."""
