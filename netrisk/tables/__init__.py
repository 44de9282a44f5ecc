"""Bytes to typed cells and back: packing, encodings, text, workbooks, dates, numbers. Knows no finance."""
