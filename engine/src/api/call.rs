//! One call of the library, from its start to its end.

use juggledb_storage::Dictionary;

use super::profile::Profile;
use crate::context::Context;
use crate::control::{Control, Limits};
use crate::trace::Trace;
use crate::transaction::Session;

pub(crate) struct Call {
    pub control: Control,
    /// The trace goes to the profile when the call ends, however it does.
    profiled: Option<Box<(Trace, Profile)>>,
}

impl Call {
    pub fn start(limits: Limits, profile: Option<Profile>) -> Call {
        let control = Control::start(Limits { is_measured: profile.is_some(), ..limits });
        Call { control, profiled: profile.map(|profile| Box::new((Trace::with_upkeep(), profile))) }
    }

    pub fn context<'a>(&'a self, strings: &'a Dictionary) -> Context<'a> {
        Context { trace: self.profiled.as_ref().map(|both| &both.0), ..Context::new(strings, &self.control) }
    }

    /// Does some work on a session, with that session's strings.
    pub fn on<T>(&self, session: &mut Session, work: impl FnOnce(&mut Session, Context) -> T) -> T {
        let strings = session.strings();
        work(session, self.context(&strings))
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        if let Some((trace, profile)) = self.profiled.as_deref() {
            trace.take().iter().for_each(|stage| profile.add(stage));
        }
    }
}
