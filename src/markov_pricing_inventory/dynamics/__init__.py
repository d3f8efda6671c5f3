"""The system's dynamics: one period's transition, policies, and their exact or simulated evaluation."""
