"""What a period does: the situation, the choices, `advance` and its ledger; and `Policy`."""
