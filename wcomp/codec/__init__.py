"""Pixels to bytes and back: header, framing, colour and rate control."""
