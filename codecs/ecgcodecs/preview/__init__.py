"""What a setting would make of a record, found by coding a bounded part of it. Stores nothing."""
