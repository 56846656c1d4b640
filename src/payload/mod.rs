//! The JSON that MQTT and HTTP share.
