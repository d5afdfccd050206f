"""Relay settings."""
