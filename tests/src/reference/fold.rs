//! From a rule's bindings to its head tuples: aggregation as nested grouping, and sorting.

use std::collections::{BTreeMap, BTreeSet};

use super::Failure;
use super::bindings::{Binding, Solver};
use super::order::Ordered;
use super::rule::Cut;
use super::scalar::arithmetic;
use crate::syntax::{Aggregate, Expr, Fold, Layer, Var};
use crate::value::{Row, Value};

/// Head tuples of which any one is right. There are several only where an `argmax` or `argmin` ties.
pub type Choice = Vec<Row>;

/// A binding, and the arguments of each aggregate at it.
type Member = (Binding, Vec<Row>);

pub(super) fn head_tuples(
    ordered: &Ordered,
    start: Binding,
    solver: &Solver,
) -> Result<Vec<Choice>, Failure> {
    let mut bindings = Vec::new();
    solver.each(&ordered.loops, &mut { start }, &mut |binding| {
        bindings.push(binding.clone());
        solver.meter.spend(2)
    })?;
    let head = &ordered.rule.head;
    let tuples = match &ordered.rule.fold {
        Fold::Each => bindings.iter().filter_map(|b| solver.values(head, b)).map(|row| vec![row]).collect(),
        Fold::Sort(index, by) => sorted(head, *index, by, bindings, solver),
        Fold::Groups(aggregates) => grouped(ordered, aggregates, bindings, solver),
    };
    // An inner aggregate that runs out of fuel only seems to have no value.
    solver.meter.spend(0)?;
    Ok(match &ordered.rule.cut {
        Some(cut) => firsts(cut, tuples.into_iter().flatten().collect()),
        None => tuples,
    })
}

/// Null comes last either way.
fn directed(a: Option<&Value>, b: Option<&Value>, is_descending: bool) -> std::cmp::Ordering {
    if is_descending && ![a, b].contains(&Some(&Value::Null)) { b.cmp(&a) } else { a.cmp(&b) }
}

/// The rows that a cut keeps, in its order and without their hidden columns.
fn firsts(cut: &Cut, mut rows: Vec<Row>) -> Vec<Choice> {
    rows.sort_by(|a, b| {
        let orders = cut.by.iter().map(|&(column, down)| directed(a.get(column), b.get(column), down));
        orders
            .fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
            .then(a[cut.hidden..].cmp(&b[cut.hidden..]))
    });
    let (mut groups, mut kept) = (BTreeMap::<Row, BTreeSet<Row>>::new(), Vec::new());
    for row in rows {
        let group = groups.entry(cut.per.iter().map(|&column| row[column].clone()).collect()).or_default();
        let (place, shown) = (group.len(), vec![row[cut.hidden..].to_vec()]);
        if group.insert(shown[0].clone())
            && place >= cut.offset
            && place - cut.offset < cut.limit
            && !kept.contains(&shown)
        {
            kept.push(shown);
        }
    }
    kept
}

/// The head's arguments that use no output, and the other variables of those that do.
fn group_keys(head: &[Expr], outputs: &[Var]) -> Vec<Expr> {
    let keys = |arg: &Expr| {
        if arg.vars().iter().any(|var| outputs.contains(var)) {
            arg.vars().into_iter().filter(|var| !outputs.contains(var)).map(Expr::Var).collect()
        } else {
            vec![arg.clone()]
        }
    };
    head.iter().flat_map(keys).collect()
}

fn sorted(
    head: &[Expr],
    index: Var,
    by: &[(Var, bool)],
    bindings: Vec<Binding>,
    solver: &Solver,
) -> Vec<Choice> {
    let outputs: Vec<Var> = by.iter().map(|(var, _)| *var).chain([index]).collect();
    let keys = group_keys(head, &outputs);
    let compare = |a: &Binding, b: &Binding| {
        let orders = by.iter().map(|&(var, down)| directed(a[var].as_ref(), b[var].as_ref(), down));
        orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
    };
    let mut tuples = Vec::new();
    for mut group in group_by(bindings, |binding| solver.values(&keys, binding)).into_values() {
        group.sort_by(compare);
        group.dedup_by(|a, b| compare(a, b).is_eq());
        for (place, mut binding) in (0..).zip(group) {
            binding[index] = Some(Value::Int(place));
            tuples.extend(solver.values(head, &binding).map(|row| vec![row]));
        }
    }
    tuples
}

fn grouped(
    ordered: &Ordered,
    aggregates: &[Aggregate],
    bindings: Vec<Binding>,
    solver: &Solver,
) -> Vec<Choice> {
    let rule = &ordered.rule;
    let witnesses = aggregates.iter().map(|a| &a.layers[0]).filter(|layer| layer.op.starts_with("arg"));
    let results = aggregates.iter().map(|aggregate| aggregate.result);
    let outputs: Vec<Var> =
        witnesses.flat_map(|layer| &layer.vars).map(|(var, _)| *var).chain(results).collect();
    let keys = group_keys(&rule.head, &outputs);
    let members = bindings.into_iter().filter_map(|binding| {
        let args = aggregates.iter().map(|a| solver.values(&a.args, &binding)).collect::<Option<_>>()?;
        Some((binding, args))
    });
    let groups = group_by(members, |(binding, _): &Member| solver.values(&keys, binding));
    // One rule's share of a `+=` is a partial sum, so its size is no ground for an overflow.
    let head = |binding: &Binding| match (rule.combine, rule.head.split_last()) {
        (Some(_), Some((_, keys))) => {
            Some([solver.values(keys, binding)?, vec![binding[aggregates[0].result].clone()?]].concat())
        }
        _ => solver.values(&rule.head, binding),
    };
    let counts = |a: &Aggregate| ["count", "count_distinct", "total"].contains(&a.layers[0].op.as_str());
    let counts_nothing = keys.is_empty() && aggregates.iter().all(counts);
    let zero = |aggregate: &Aggregate| Value::Int(0).widened(ordered.bound[&aggregate.result]);
    let group_tuples = |group: &Vec<Member>| {
        let members: Vec<&Member> = group.iter().collect();
        let mut choices = vec![group[0].0.clone()];
        for (position, aggregate) in aggregates.iter().enumerate() {
            let folder = Folder { solver, position };
            let is_zero = || counts_nothing && folder.parts(&aggregate.layers, &members).is_empty();
            let folded = folder.layers(&aggregate.layers, &members);
            let (value, best) = folded.or_else(|| is_zero().then(|| (zero(aggregate), Vec::new())))?;
            if aggregate.layers[0].op.starts_with("arg") {
                let listed = &aggregate.layers[0].vars;
                let assigned = |(choice, witness): (&Binding, &&Binding)| {
                    let mut choice = choice.clone();
                    listed.iter().for_each(|(var, _)| choice[*var].clone_from(&witness[*var]));
                    choice
                };
                choices =
                    choices.iter().flat_map(|c| best.iter().map(move |w| (c, w))).map(assigned).collect();
            }
            choices.iter_mut().for_each(|choice| choice[aggregate.result] = Some(value.clone()));
        }
        let rows: BTreeSet<Row> = choices.iter().filter_map(head).collect();
        (!rows.is_empty()).then(|| Vec::from_iter(rows))
    };
    if counts_nothing && groups.is_empty() {
        let mut zeros = vec![None; rule.var_count];
        aggregates.iter().for_each(|aggregate| zeros[aggregate.result] = Some(zero(aggregate)));
        return head(&zeros).into_iter().map(|row| vec![row]).collect();
    }
    groups.values().filter_map(group_tuples).collect()
}

/// Folds the aggregate at `position`.
struct Folder<'s, 'a> {
    solver: &'s Solver<'a>,
    position: usize,
}

impl Folder<'_, '_> {
    /// The value of a group, and the bindings of the parts that have that value themselves.
    fn layers<'m>(&self, layers: &[Layer], group: &[&'m Member]) -> Option<(Value, Vec<&'m Binding>)> {
        let layer = &layers[0];
        let (all, mut group) = (group, group.to_vec());
        group.retain(|(_, args)| !args[self.position].contains(&Value::Null));
        let group = &group[..];
        if group.is_empty() && !layer.op.starts_with("arg") {
            return Some((
                if layer.op.starts_with("count") { Value::Int(0) } else { Value::Null },
                Vec::new(),
            ));
        }
        if layer.op == "count_distinct" {
            let distinct: BTreeSet<&Row> = group.iter().map(|(_, args)| &args[self.position]).collect();
            return Some((Value::Int(distinct.len() as i64), Vec::new()));
        }
        let parts = self.parts(layers, group);
        let domains = || layer.vars.iter().filter_map(|(var, domain)| Some((*var, domain.as_ref()?)));
        let wanted: usize =
            domains().map(|(_, domain)| self.solver.tables.get(domain).map_or(0, BTreeSet::len)).product();
        let present: BTreeSet<Vec<_>> =
            parts.iter().map(|(_, b)| domains().map(|(var, _)| &b[var]).collect()).collect();
        if present.len() < wanted {
            return None;
        }
        let values = parts.iter().map(|(value, _)| value.clone()).collect();
        let value = match all[0].1[self.position].get(1) {
            Some(setting) => with_setting(values, setting)?,
            None => combine(&layer.op, values)?,
        };
        let best =
            parts.iter().filter(|(part, _)| part.is_close(&value)).map(|(_, binding)| *binding).collect();
        Some((value, best))
    }

    /// What the outermost layer folds: the inner results, or the expression at each binding.
    fn parts<'m>(&self, layers: &[Layer], group: &[&'m Member]) -> Vec<(Value, &'m Binding)> {
        if layers.len() == 1 {
            let argument = |args: &[Row]| args[self.position].first().cloned().unwrap_or(Value::Int(1));
            return group.iter().map(|(binding, args)| (argument(args), binding)).collect();
        }
        let listed =
            |member: &&Member| layers[0].vars.iter().map(|(var, _)| member.0[*var].clone()).collect();
        let inner = |part: Vec<&'m Member>| {
            Some((self.solver.meter.noted(self.layers(&layers[1..], &part)?.0), &part[0].0))
        };
        group_by(group.iter().copied(), listed).into_values().filter_map(inner).collect()
    }
}

/// Folds values by an aggregator. `None` if there are none, or the result would be NaN.
pub(super) fn combine(op: &str, mut values: Vec<Value>) -> Option<Value> {
    if values.iter().all(|value| *value == Value::Null) {
        return values.pop();
    }
    values.retain(|value| *value != Value::Null);
    let reduce =
        |op: &str| values.iter().skip(1).try_fold(values.first()?.clone(), |a, b| arithmetic(op, &a, b));
    match op {
        "count" => Some(Value::Int(values.len() as i64)),
        "total" => reduce("+"),
        "median" => with_setting(values, &Value::Float(0.5)),
        "stddev" => Value::float(combine("variance", values)?.as_float()?.sqrt()),
        "variance" => {
            let mean = combine("avg", values.clone())?.as_float()?;
            let squares: f64 =
                values.iter().filter_map(Value::as_float).map(|x| (x - mean) * (x - mean)).sum();
            Value::float(squares / (values.len() - 1) as f64)
        }
        "product" => reduce("*"),
        "min" | "argmin" => values.into_iter().min(),
        "max" | "argmax" => values.into_iter().max(),
        "avg" => match reduce("+")?.as_float()? {
            total if total.is_finite() => Value::float(total / values.len() as f64),
            _ => {
                Value::float(values.iter().filter_map(Value::as_float).map(|x| x / values.len() as f64).sum())
            }
        },
        _ => {
            let top = values.iter().max()?.as_float()?;
            let scaled: f64 = values.iter().filter_map(Value::as_float).map(|x| (x - top).exp()).sum();
            Value::float(if top.is_infinite() { top } else { top + scaled.ln() })
        }
    }
}

/// `join` with its separator, or `quantile` with its fraction.
fn with_setting(mut values: Vec<Value>, setting: &Value) -> Option<Value> {
    values.sort();
    if let Some(separator) = setting.as_str() {
        return Some(Value::string(
            &values.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(separator),
        ));
    }
    let place = setting.as_float()? * (values.len() - 1) as f64;
    let (low, high) = (values[place as usize].as_float()?, values[place.ceil() as usize].as_float()?);
    Value::float(if low == high { low } else { low * (1.0 - place.fract()) + high * place.fract() })
}

/// Items without a key are dropped.
pub(super) fn group_by<T>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> Option<Row>,
) -> BTreeMap<Row, Vec<T>> {
    let mut groups = BTreeMap::<Row, Vec<T>>::new();
    for item in items {
        if let Some(key) = key(&item) {
            groups.entry(key).or_default().push(item);
        }
    }
    groups
}
