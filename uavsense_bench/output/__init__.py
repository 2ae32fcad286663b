"""What commands print and write: tables, progress bars, Markdown and the files of charts."""
