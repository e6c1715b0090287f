"""Many photos: their edits, exports, the journal and the workers."""
