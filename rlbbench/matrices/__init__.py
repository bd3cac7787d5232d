"""Read, validate, generate and download matrices."""
