"""Users' motion logs: from files and data frames to samples on a regular grid, without torch.

`sources.py` starts four passes. Each is a folder, and other code imports only from its top.

1. `formats/` tells the format from the file's bytes, and decodes them.
2. `text/` finds the delimiter and the header, and turns the lines into a table. NMEA sentences and
   JSON go through `messages/` instead. `columns.py` then gives each column a type, once.
3. `time/` finds the time column, and puts the rows on a regular grid.
4. `channels/` chooses the channels. The result is a `Recording`.
"""
