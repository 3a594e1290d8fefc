//! A whole step as a definition: its body's bindings, folded, and then its head.

use juggledb_lang::ir::{
    Aggregate, Aggregator, Const, Cut, Direction, Expr, Fold, Operator, Statistic, Type, Var,
};

use super::Dialect;
use super::builtins::product;
use super::dialect::extreme;
use super::script::{Relation, clause};
use super::select::Select;
use super::step::StepWriter;
use super::value::{Shape, Sql};
use crate::error::Result;
use crate::faq::rewrite::{flat, witnesses};

/// `exp` of less adds nothing to a sum that holds 1, and PostgreSQL fails where it underflows.
const NEGLIGIBLE: i32 = -700;

/// One aggregate, on its way from the bindings to the groups.
struct Folded {
    result: Var,
    op: Operator,
    /// If set, it stands in place of `op`.
    statistic: Option<Statistic>,
    ty: Type,
    value: Sql,
    witnesses: Vec<Var>,
    /// The greatest value of the group for a `logsumexp`, and the binding's rank in it for witnesses.
    window: String,
}

impl StepWriter<'_> {
    pub fn step(&mut self) -> Result<Relation> {
        let (rule, mut select) = (self.rule, Select::default());
        self.conjunction(&rule.body, &mut select)?;
        let in_head = |var: &Var| rule.head.args.contains(&Expr::Var(*var));
        let mut grouping = String::new();
        let is_set = match &rule.fold {
            Fold::Each => select.vars.keys().all(in_head),
            Fold::Groups { keys, aggregates, zero_if_empty } => {
                grouping = self.groups(keys, aggregates, *zero_if_empty, &mut select)?;
                keys.iter().all(in_head)
            }
            Fold::Sort { keys, index, by, cut: None } => {
                self.list(keys, by, &mut select)?;
                self.number(keys, *index, by, &mut select)?;
                keys.iter().chain([index]).all(in_head)
            }
            Fold::Sort { keys, index, by, cut: Some(cut) } => {
                self.cut(keys, *index, by, *cut, &mut select)?;
                in_head(index) || keys.iter().all(in_head)
            }
        };
        let columns = rule.head.args.iter().map(|arg| {
            (
                arg.var().and_then(|var| rule.vars[var.index()].name.as_deref()).unwrap_or(""),
                arg.ty(&rule.vars),
            )
        });
        let mut items = Vec::new();
        for arg in &rule.head.args {
            items.push(self.required(arg, &mut select)?.wide());
        }
        let relation = self.script.relation(&rule.head.pred.text(), columns);
        self.script.define(&relation, relation.select(!is_set, items) + &select.clauses() + &grouping);
        Ok(relation)
    }

    /// Leaves the distinct values of the variables of a sort.
    fn list(&mut self, keys: &[Var], by: &[(Var, Direction)], select: &mut Select) -> Result<()> {
        let mut vars: Vec<Var> = keys.iter().copied().chain(by.iter().map(|&(var, _)| var)).collect();
        vars.sort_unstable();
        vars.dedup();
        *select = self.project(select, &vars)?;
        Ok(())
    }

    /// Leaves the rows that a cut keeps. Where the head has their places, `index` holds those.
    fn cut(
        &mut self,
        keys: &[Var],
        index: Var,
        by: &[(Var, Direction)],
        cut: Cut,
        select: &mut Select,
    ) -> Result<()> {
        self.list(keys, by, select)?;
        let shown: Vec<Var> = by[cut.ranks..].iter().map(|&(var, _)| var).collect();
        let mut keep = |group: &[Var], least: usize, count: Option<usize>| {
            self.number(group, index, by, select)?;
            let place = select.var(index)?.text;
            select.conditions.extend((least > 0).then(|| format!("{place} >= {least}")));
            select.conditions.extend(count.map(|count| format!("{place} - {least} < {count}")));
            Ok::<_, crate::Error>(())
        };
        if by[..cut.ranks].iter().any(|(var, _)| !shown.contains(var) && !keys.contains(var)) {
            keep(&[keys, &shown].concat(), 0, Some(1))?;
        }
        keep(keys, cut.offset, cut.limit)?;
        if !keys.is_empty() && self.rule.head.args.contains(&Expr::Var(index)) {
            let mut keep_first = keys.iter().any(|key| !shown.contains(key));
            for group in [&shown[..], &[]].into_iter().skip(usize::from(!keep_first)) {
                self.number(group, index, by, select)?;
                let place = select.var(index)?.text;
                select.conditions.extend(std::mem::take(&mut keep_first).then(|| format!("{place} = 0")));
            }
        }
        Ok(())
    }

    /// Gives `index` each row's place in its group.
    fn number(
        &mut self,
        keys: &[Var],
        index: Var,
        by: &[(Var, Direction)],
        select: &mut Select,
    ) -> Result<()> {
        let mut order = Vec::new();
        for &(var, direction) in by {
            let (value, way) =
                (select.var(var)?.text, if direction == Direction::Descending { " DESC" } else { "" });
            order.push(match self.rule.ty(var).is_optional() {
                true => format!("{}{way} NULLS LAST", self.dialect.element(&value)),
                false => value + way,
            });
        }
        // Spark numbers rows only in some order.
        order.extend(order.is_empty().then(|| "(SELECT 1)".into()));
        let number = format!("row_number() {} - 1", over(&select.texts(keys)?, &order));
        let mut columns = self.settle(select, vec![(self.dialect.cast(&number, Type::Int)?, Type::Int)])?;
        select.vars.insert(index, Sql::column(columns.remove(0)));
        Ok(())
    }

    /// Makes the variables those of the groups. If the head can be taken from the grouping query itself, it
    /// returns that query's last clauses.
    fn groups(
        &mut self,
        keys: &[Var],
        aggregates: &[Aggregate],
        is_total: bool,
        select: &mut Select,
    ) -> Result<String> {
        let mut folds = Vec::new();
        for aggregate in aggregates {
            let ((op, expr), statistic) = match &aggregate.aggregator {
                Aggregator::Statistic(statistic, expr) => ((Operator::Total, expr), Some(statistic.clone())),
                _ => (flat(aggregate).ok_or_else(|| self.dialect.cannot("this aggregate"))?, None),
            };
            let is_one = matches!(expr, Expr::Const(Const::Int(1) | Const::Float(1.0)));
            let op = if op == Operator::Product && is_one { Operator::Max } else { op };
            let (value, ty) = (self.required(expr, select)?, expr.ty(&self.rule.vars));
            let (result, witnesses) = (aggregate.result, witnesses(aggregate));
            folds.push(Folded { result, op, statistic, ty, value, witnesses, window: String::new() });
        }
        self.add_windows(keys, &mut folds, select)?;

        let key_texts = select.texts(keys)?;
        let mut grouping = clause("GROUP BY", &key_texts, ", ");
        if keys.is_empty() && !is_total {
            grouping += "\nHAVING count(*) > 0";
        }
        let (mut vars, mut items) = (keys.to_vec(), key_texts);
        for fold in &folds {
            vars.push(fold.result);
            items.push(self.aggregate(fold, is_total)?);
            for &witness in &fold.witnesses {
                let (any, value) = (extreme(false, self.rule.ty(witness)), select.var(witness)?.text);
                vars.push(witness);
                items.push(format!("{any}(CASE WHEN {} = 1 THEN {value} END)", fold.window));
            }
        }

        let is_final = |fold: &Folded| {
            fold.op != Operator::Product && (fold.op, fold.ty) != (Operator::Total, Type::Float)
        };
        let head = &self.rule.head.args;
        if folds.iter().all(is_final)
            && head.iter().all(|arg| arg.var().is_some())
            && folds.iter().any(|fold| head.contains(&Expr::Var(fold.result)))
        {
            select.vars = vars.into_iter().zip(items.into_iter().map(Sql::sure)).collect();
            return Ok(grouping);
        }
        let relation = self.relation("groups", &vars, &[]);
        let query = relation.select(false, items) + &select.clauses() + &grouping;
        *select = self.reopen(&relation, query, &vars).0;
        for fold in folds.iter().filter(|fold| !is_final(fold)) {
            let mut value = select.var(fold.result)?;
            if fold.op == Operator::Product {
                value = Sql::sure(product(self.dialect, &value.text, fold.ty)?);
            }
            let value =
                select.require(Sql { may_be_nan: fold.ty == Type::Float, ..value }.without_nan(self.dialect));
            select.vars.insert(fold.result, value);
        }
        Ok(String::new())
    }

    /// Makes columns of the keys, and of what a window function gives.
    fn add_windows(&mut self, keys: &[Var], folds: &mut [Folded], select: &mut Select) -> Result<()> {
        let needs_window = |fold: &Folded| fold.op == Operator::LogSumExp || !fold.witnesses.is_empty();
        let has_windows = folds.iter().any(needs_window);
        if !has_windows
            && keys.iter().all(|key| select.vars.get(key).is_some_and(|key| key.shape == Shape::Column))
        {
            return Ok(());
        }
        let values =
            |folds: &[Folded]| folds.iter().map(|fold| (fold.value.wide(), fold.ty)).collect::<Vec<_>>();
        let mut columns = self.settle(select, values(folds))?.into_iter();
        folds.iter_mut().zip(&mut columns).for_each(|(fold, column)| fold.value = Sql::column(column));
        if !has_windows {
            return Ok(());
        }
        let (mut others, keys) = (values(folds), select.texts(keys)?);
        for fold in folds.iter().filter(|fold| needs_window(fold)) {
            let value = &fold.value.text;
            let best = format!("{value}{}", if fold.op == Operator::ArgMax { " DESC" } else { "" });
            let mut order = vec![best];
            for (text, &var) in select.texts(&fold.witnesses)?.into_iter().zip(&fold.witnesses) {
                let is_optional = self.rule.ty(var).is_optional();
                order.push(if is_optional {
                    format!("{} NULLS LAST", self.dialect.element(&text))
                } else {
                    text
                });
            }
            others.push(match fold.op {
                Operator::LogSumExp => (format!("max({value}) {}", over(&keys, &[])), fold.ty),
                _ => (format!("row_number() {}", over(&keys, &order)), Type::Int),
            });
        }
        let mut columns = self.settle(select, others)?.into_iter();
        folds.iter_mut().zip(&mut columns).for_each(|(fold, column)| fold.value = Sql::column(column));
        folds
            .iter_mut()
            .filter(|fold| needs_window(fold))
            .zip(columns)
            .for_each(|(fold, column)| fold.window = column);
        Ok(())
    }

    /// For a product, the list of its factors.
    fn aggregate(&self, fold: &Folded, is_total: bool) -> Result<String> {
        let (value, dialect) = (fold.value.wide(), self.dialect);
        if let Some(statistic) = &fold.statistic {
            return Ok(match statistic {
                Statistic::Avg => format!("avg({value})"),
                Statistic::Variance => format!("var_samp({value})"),
                Statistic::Stddev => format!("stddev_samp({value})"),
                // DuckDB refuses to order by a literal.
                Statistic::Quantile(at) if dialect == Dialect::DuckDb => {
                    format!("quantile_cont({value}, {at:?})")
                }
                Statistic::Join(between) if dialect == Dialect::DuckDb => {
                    format!(
                        "string_agg({value}, {} ORDER BY CAST({value} AS VARCHAR))",
                        dialect.string(between)
                    )
                }
                Statistic::Quantile(at) => format!("percentile_cont({at:?}) WITHIN GROUP (ORDER BY {value})"),
                Statistic::Join(between) if dialect == Dialect::Spark => {
                    format!("array_join(array_sort(collect_list({value})), {})", dialect.string(between))
                }
                Statistic::Join(between) => {
                    format!("string_agg({value}, {} ORDER BY {value})", dialect.string(between))
                }
            });
        }
        Ok(match fold.op {
            op if fold.ty.is_optional() => dialect.combined(op, &value, fold.ty)?,
            Operator::Total if fold.value.shape == Shape::Int(1) => "count(*)".into(),
            Operator::Total if is_total => dialect.cast(&format!("COALESCE(sum({value}), 0)"), fold.ty)?,
            Operator::Total => dialect.cast(&format!("sum({value})"), fold.ty)?,
            Operator::Product if dialect == Dialect::Spark => format!("collect_list({value})"),
            Operator::Product => format!("array_agg({value})"),
            Operator::Min | Operator::ArgMin => format!("{}({value})", extreme(true, fold.ty)),
            Operator::Max | Operator::ArgMax => format!("{}({value})", extreme(false, fold.ty)),
            // The difference of two equal infinities would be NaN.
            Operator::LogSumExp => format!(
                "max({value}) + ln(sum(CASE WHEN {value} = {0} THEN 1 ELSE exp(greatest({value} - {0}, {NEGLIGIBLE})) END))",
                fold.window
            ),
        })
    }
}

fn over(keys: &[String], order: &[String]) -> String {
    let clauses = clause("PARTITION BY", keys, ", ") + &clause("ORDER BY", order, ", ");
    format!("OVER ({})", clauses.trim_start().replace('\n', " "))
}
