"""Each team's running totals, which the database's own triggers keep in the table of `Tally`."""
