//! Seeded random task sets.
