"""Tables, plots and the HTML page, drawn from plain result records."""
