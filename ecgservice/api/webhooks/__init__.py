"""The calls for webhooks."""
