"""Pictures of flights. These modules load matplotlib, so they are imported only to draw."""
