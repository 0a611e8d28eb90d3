"""The supports and joints that users make, and plain records of what they hold."""
