//! What the checker may know of a session.

use juggledb_lang::ir::{Name, Schema};
use juggledb_lang::{Columns, Environment, Parameter, SettingValue, Transfer};
use rustc_hash::FxHashMap;

use super::{Request, Session};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::{self, Setting};

pub(super) struct Scope<'a> {
    session: &'a Session,
    request: &'a Request,
    /// Whether a predicate's types are beyond the reach of the texts being checked.
    pub settled: &'a dyn Fn(&str) -> bool,
    /// By the place of the import, so that checking twice reads no file twice.
    sniffed: FxHashMap<u32, Columns>,
    /// What sniffing had to say.
    notices: &'a mut Vec<String>,
    cx: Context<'a>,
}

impl<'a> Scope<'a> {
    pub fn new(
        session: &'a Session,
        request: &'a Request,
        notices: &'a mut Vec<String>,
        cx: Context<'a>,
    ) -> Scope<'a> {
        Scope { session, request, settled: &|_| true, sniffed: FxHashMap::default(), notices, cx }
    }
}

impl Environment for Scope<'_> {
    type Error = Error;

    fn schema(&self, pred: &str) -> Option<Schema> {
        self.session.schema(pred).filter(|_| (self.settled)(pred)).cloned()
    }

    fn predicates(&self) -> Vec<Name> {
        let all = self.session.state.catalog.schemas.keys().chain(self.session.transient.schemas.keys());
        let mut settled: Vec<Name> = all.filter(|pred| (self.settled)(pred)).cloned().collect();
        settled.sort();
        settled
    }

    fn parameter(&self, name: &str) -> Option<Parameter> {
        let list = || self.request.lists.get(name).cloned().map(Parameter::List);
        self.request.parameters.get(name).cloned().map(Parameter::Value).or_else(list)
    }

    fn is_strict(&self) -> bool {
        self.request.is_strict
    }

    fn sniff(&mut self, import: &Transfer) -> Result<Option<Columns>> {
        let place = import.origin.span.start;
        if !self.sniffed.contains_key(&place) {
            let dataset = self.request.files.dataset(import)?;
            let sniffed = formats::Options::for_import(settings(import))
                .and_then(|options| formats::sniff(&dataset, &options, self.cx))
                .map_err(|error| {
                    error.at(&import.origin).if_stopped("raise the limit, or declare the predicate")
                })?;
            self.notices.extend(sniffed.notices);
            self.sniffed.insert(place, Columns { types: sniffed.types, names: sniffed.names });
        }
        Ok(self.sniffed.get(&place).cloned())
    }

    fn poll(&self) -> Result<()> {
        self.cx.control.check()
    }
}

/// The `with` list of an import or an export.
pub(super) fn settings(transfer: &Transfer) -> impl Iterator<Item = (&str, Setting)> {
    transfer.options.iter().map(|setting| {
        let value = match &setting.value {
            SettingValue::One(value) => Setting::One(value.clone()),
            SettingValue::List(values) => Setting::List(values.clone()),
        };
        (&*setting.name, value)
    })
}
