"""From samples as read to clean signals on one clock."""
