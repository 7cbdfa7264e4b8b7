"""The formats of photographs and scans: PNG, JPEG, BMP, GIF, WebP, JPEG 2000 and Netpbm."""
