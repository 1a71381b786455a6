"""Structured solves of the linearised laws. Every coefficient here is a derivative of a law."""
