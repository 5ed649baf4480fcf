"""The sentences, tables and figures that summaries and reports share."""
