//! Hard limits on what is in use.
