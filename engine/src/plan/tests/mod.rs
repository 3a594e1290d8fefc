//! The planner against its twin, the plain lowering, and against the plans that an expert would write.

mod cliffs;
mod shapes;
mod support;
mod twins;
