//! A predicate as one set: its table, its facts and what its rules give.

use juggledb_lang::ir::{Combine, Const, Expr, Fold, Name, Pred, Rule, Schema, Type};
use juggledb_lang::{Facts, Tuples, decimal};

use super::Dialect;
use super::dialect::extreme;
use super::script::{Relation, UNIT, clause};
use super::step::StepWriter;
use super::writer::{ScriptWriter, blame};
use crate::error::Result;
use crate::plan::{self, Statistics, Trust};

/// What a predicate is made of.
#[derive(Default)]
pub(super) struct Parts {
    /// A table, facts and plain rules. They may repeat rows.
    pub plain: Vec<Relation>,
    /// The one plain part, if there is just one, has no row twice and no key twice.
    pub is_tidy: bool,
    /// Short forms.
    pub short: Vec<Relation>,
    pub operator: Option<Combine>,
}

impl<'a> ScriptWriter<'a> {
    pub fn schema(&self, pred: &Pred) -> Result<&'a Schema> {
        self.input.schemas.get(pred.name()).ok_or_else(|| self.dialect.cannot(&format!("a read of `{pred}`")))
    }

    /// A new name, with a predicate's columns.
    pub fn fresh(&mut self, schema: &Schema, part: &str) -> Relation {
        let name = |at: usize| schema.names.as_ref().map_or("c", |names| &names[at]);
        let columns = schema.types.iter().enumerate().map(|(at, &ty)| (name(at), ty));
        self.script.relation(&format!("{} {part}", schema.name), columns)
    }

    /// What an atom reads. A predicate that no stratum has defined by now has no rules.
    pub fn relation(&mut self, pred: &Pred) -> Result<Relation> {
        if let Some(known) = self.relations.get(pred) {
            return Ok(known.clone());
        }
        let parts = self.stored_parts(pred)?;
        let whole = self.combine(self.schema(pred)?, parts)?;
        self.relations.insert(pred.clone(), whole.clone());
        Ok(whole)
    }

    pub fn stored_parts(&mut self, pred: &Pred) -> Result<Parts> {
        let (schema, mut parts, mut listed) = (self.schema(pred)?, Parts::default(), Vec::new());
        if self.tables.contains(pred) {
            parts.plain.push(self.table(schema)?);
            parts.is_tidy = !schema.is_function;
        }
        for tuples in self.facts.get(pred).cloned().unwrap_or_default() {
            match tuples {
                Tuples::Listed(facts) => listed.push(facts),
                Tuples::Computed(rule) => parts.plain.push(self.rule(rule)?),
            }
        }
        if !listed.is_empty() {
            parts.plain.push(self.listed(schema, &listed)?);
        }
        Ok(parts)
    }

    pub fn add_rules(&mut self, parts: &mut Parts, rules: &[Rule]) -> Result<()> {
        for rule in rules {
            let rows = self.rule(rule)?;
            if rule.head.combine.is_some() {
                parts.operator = rule.head.combine;
                parts.short.push(rows);
            } else {
                parts.is_tidy =
                    self.declared.get(&rule.head.pred).map_or(!rule.head.is_function, |own| !own.is_function)
                        || has_one_value_per_key(rule);
                parts.plain.push(rows);
            }
        }
        Ok(())
    }

    /// Plans a rule and defines its steps. It returns the last one, which is a set.
    pub fn rule(&mut self, rule: &Rule) -> Result<Relation> {
        let options = plan::Options { trust: Trust::Finiteness, annotate: false, inlined: 0 };
        let plan = plan::plan(&[rule], Statistics::Declared(&self.declared), options, self.control)?;
        let finite: Vec<_> = plan.bounded_columns().collect();
        let (mut shadowed, mut answer) = (Vec::new(), None);
        for step in &plan.steps {
            let relation = self.step(&step.rule, &finite).map_err(|error| blame(error, rule))?;
            let pred = &step.rule.head.pred;
            match step.output {
                Some(_) => answer = Some(relation),
                None => shadowed.push((pred, self.relations.insert(pred.clone(), relation))),
            }
        }
        for (pred, before) in shadowed {
            self.relations.remove(pred);
            self.relations.extend(before.map(|relation| (pred.clone(), relation)));
        }
        Ok(answer.expect("a plan has a step for each rule"))
    }

    fn step(&mut self, rule: &Rule, finite: &[(Pred, usize)]) -> Result<Relation> {
        for pred in rule.reads() {
            self.relation(&pred)?;
        }
        let ScriptWriter { script, control, dialect, relations, .. } = self;
        StepWriter { script, control, dialect: *dialect, rule, inputs: relations, finite, aliases: 0 }.step()
    }

    /// The plain parts together are one more contribution beside the short forms'.
    pub fn combine(&mut self, schema: &Schema, parts: Parts) -> Result<Relation> {
        let Parts { mut plain, is_tidy, mut short, operator } = parts;
        if plain.len() == 1 && is_tidy {
            short.append(&mut plain);
        } else if !plain.is_empty() || short.is_empty() {
            let all = self.concatenated(schema, plain)?;
            short.push(self.tidied(schema, &all)?);
        }
        match operator.filter(|_| short.len() > 1) {
            Some(operator) => self.folded(schema, short, operator),
            None => Ok(short.remove(0)),
        }
    }

    pub fn concatenated(&mut self, schema: &Schema, mut parts: Vec<Relation>) -> Result<Relation> {
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let all = self.fresh(schema, "parts");
        self.script.define(&all, all.union(&parts, "UNION ALL", self.dialect)?);
        Ok(all)
    }

    /// Each row once. Two values for a function's key fail the statement.
    pub fn tidied(&mut self, schema: &Schema, rows: &Relation) -> Result<Relation> {
        let (tidy, mut items) = (self.fresh(schema, ""), rows.of("t"));
        let mut clauses = format!("\nFROM {} AS t", rows.name);
        if schema.is_function
            && let (Some((value, keys)), Some(&ty)) = (items.split_last_mut(), rows.types.last())
        {
            let [least, greatest] =
                [true, false].map(|is_least| format!("{}({value})", extreme(is_least, ty)));
            let message = format!("key conflict: {} has two values for one key, one of them ", schema.name);
            let fail = self.dialect.fail(&message, &least, Type::Boolean)?;
            clauses += &clause("GROUP BY", keys, ", ");
            clauses += &format!("\nHAVING CASE WHEN {least} <> {greatest} THEN {fail} ELSE count(*) > 0 END");
            // Given a filter `min = 2`, Spark would write the 2 into the check, and then run the check first.
            *value = if self.dialect == Dialect::Spark { format!("first({value})") } else { least };
        }
        self.script.define(&tidy, tidy.select(!schema.is_function, items) + &clauses);
        Ok(tidy)
    }

    /// A function with, for each key, all the parts' values combined.
    pub fn folded(&mut self, schema: &Schema, parts: Vec<Relation>, operator: Combine) -> Result<Relation> {
        let (all, whole) = (self.concatenated(schema, parts)?, self.fresh(schema, ""));
        let (mut items, last) = (all.of("t"), all.types.len() - 1);
        let (value, ty) = (items.remove(last), all.types[last]);
        let folded = self.dialect.combined(operator.operator(), &value, ty)?;
        let mut clauses = format!("\nFROM {} AS t{}", all.name, clause("GROUP BY", &items, ", "));
        if (operator, ty) == (Combine::Total, Type::Float) {
            clauses += &format!("\nHAVING {} IS NOT NULL", self.dialect.without_nan(&folded));
        } else if items.is_empty() {
            clauses += "\nHAVING count(*) > 0";
        }
        items.push(folded);
        self.script.define(&whole, whole.select(false, items) + &clauses);
        Ok(whole)
    }

    /// The rows of a table that are facts. A relation's are distinct.
    fn table(&mut self, schema: &Schema) -> Result<Relation> {
        let (dialect, pred) = (self.dialect, &schema.name);
        let confusable = |what: &str, a: &str, b: &str| {
            dialect.cannot(&format!("the {what} `{a}` and `{b}` as two")).with_hint("rename one of them")
        };
        if let Some(other) =
            self.tables_read.insert(dialect.folded(pred), pred.clone()).filter(|other| other != pred)
        {
            return Err(confusable("tables", &other, pred));
        }
        let numbered = || (1..=schema.types.len()).map(|number| format!("c{number}").into()).collect();
        let names: Vec<Name> = schema.names.clone().unwrap_or_else(numbered);
        let (mut items, mut conditions) = (Vec::new(), Vec::new());
        for (at, (name, &ty)) in names.iter().zip(&schema.types).enumerate() {
            if let Some(other) =
                names[..at].iter().find(|other| dialect.folded(other) == dialect.folded(name))
            {
                return Err(confusable("columns", other, name));
            }
            let column = format!("t.{}", dialect.quoted(name)?);
            let mut value = match ty.required() {
                Type::Decimal(places) => dialect.cast(
                    &format!("CAST({column} AS DECIMAL(18, {places})) * {}", decimal::one(places)),
                    Type::Int,
                )?,
                required => dialect.cast(&column, required)?,
            };
            if (dialect, ty.required()) == (Dialect::DuckDb, Type::String) {
                value += " COLLATE \"binary\"";
            }
            let present =
                if ty.required() == Type::Float { dialect.without_nan(&value) } else { value.clone() };
            if ty.is_optional() {
                value = dialect.optional(&present, ty)?;
            } else {
                conditions.push(if ty == Type::Float { present } else { column } + " IS NOT NULL");
            }
            items.push(value);
        }
        let rows = self.fresh(schema, if schema.is_function { "rows" } else { "" });
        let from = format!("\nFROM {} AS t{}", dialect.quoted(pred)?, clause("WHERE", &conditions, " AND "));
        self.script.define(&rows, rows.select(!schema.is_function, items) + &from);
        Ok(rows)
    }

    fn listed(&mut self, schema: &Schema, all: &[&Facts]) -> Result<Relation> {
        let (rows, mut tuples) = (self.fresh(schema, "facts"), Vec::new());
        for facts in all {
            self.control.check()?;
            for index in 0..facts.len {
                let row = facts.row(index).map(|value: Const| self.dialect.constant(&value));
                let row = row.collect::<Result<Vec<_>>>()?;
                tuples.push(format!("({})", if row.is_empty() { "1".into() } else { row.join(", ") }));
            }
        }
        let columns = if rows.columns.is_empty() { UNIT.into() } else { rows.columns.join(", ") };
        let items =
            rows.of("t").into_iter().zip(&schema.types).map(|(column, &ty)| self.dialect.cast(&column, ty));
        let select = rows.select(false, items.collect::<Result<Vec<_>>>()?);
        self.script.define(&rows, format!("{select}\nFROM (VALUES {}) AS t({columns})", tuples.join(", ")));
        Ok(rows)
    }
}

fn has_one_value_per_key(rule: &Rule) -> bool {
    let (Fold::Groups { keys, .. }, Some((_, written))) = (&rule.fold, rule.head.args.split_last()) else {
        return false;
    };
    keys.iter().all(|&key| written.contains(&Expr::Var(key)))
}
