"""Which messages are valid, which of them stand, and which the ledger forwards itself."""
