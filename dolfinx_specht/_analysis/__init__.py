"""Problems, and what follows from their solutions."""
