"""The HTTP API: messages in, and reports, history and explanations out."""
