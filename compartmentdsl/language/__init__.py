"""From the text of a .pop file to a checked system. No syntax tree leaves this folder."""
