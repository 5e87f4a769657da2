"""From files to tables of labels."""
