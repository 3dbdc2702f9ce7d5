"""What every page is made of: blocks, charts and number formats, written as one file that works offline."""
