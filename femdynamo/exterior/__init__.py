"""The magnetic field beyond an insulating wall, by harmonics or boundary elements."""
