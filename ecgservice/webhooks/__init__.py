"""Tells a team's other systems what has happened, in the Standard Webhooks format.

Whatever makes a change calls `events.announce` in its transaction. That saves a delivery for each
subscribed webhook, and a worker of the deliveries' own queue sends it.
"""
