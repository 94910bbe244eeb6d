"""Structural reliability of slow black-box models under mixed uncertainty."""
