//! The store against a model, in a history of random commits that any process can repeat from its seed.

mod crashes;
mod damage;
mod model;
mod reading;
mod upgrade;
mod usage;
