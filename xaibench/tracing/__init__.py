"""Recording a model's operations, and replaying them. It knows no method."""
