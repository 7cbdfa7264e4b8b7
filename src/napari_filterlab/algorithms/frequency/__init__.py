"""The frequency domain. D is the distance from zero frequency, in cycles per pixel."""
