//! Behaviour in virtual time.
