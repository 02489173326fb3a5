"""Files: their formats, their masks, and filling them whole or by windows."""
