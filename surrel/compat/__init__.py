"""All that only old stored files need. Each module is named after the part that it serves."""
