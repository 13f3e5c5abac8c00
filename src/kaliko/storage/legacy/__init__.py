"""Reading the files of earlier releases. No file of the present format comes through here."""
