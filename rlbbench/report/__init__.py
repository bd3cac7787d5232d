"""Profiles, claims, pictures and pages from result rows."""
