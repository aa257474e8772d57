"""Fits that turn a user's files into an operating model."""
