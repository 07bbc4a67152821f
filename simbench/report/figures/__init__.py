"""The report's figures. `selection` chooses among them; each other module draws one kind."""
