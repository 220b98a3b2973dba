"""Table files: a printed table, read as it was pasted and judged against its model; and the ledger's files."""
