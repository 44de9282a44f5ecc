"""The interchangeable maths: arrays in, arrays out."""
