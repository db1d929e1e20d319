"""From a line's travel times to a velocity section and statics."""
