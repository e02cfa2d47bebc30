"""The worker: messages in, one transaction, receipts out."""
