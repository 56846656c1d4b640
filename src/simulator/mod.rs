//! The devices' side of the wire.
