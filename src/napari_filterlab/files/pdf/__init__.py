"""PDF: read by pdfium, and written by a small writer of our own."""
