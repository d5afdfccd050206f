"""Backup protection for any object. It reads only the port, and is off until set."""

from logic.backup import breaker_failure, overcurrent

BACKUP = (*overcurrent.ELEMENTS, breaker_failure.ELEMENT)
