"""From a results folder's records to what people read: doubts, tables, thumbnails, the report."""
