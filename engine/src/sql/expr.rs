//! Expressions and comparisons over the rows of a [`Select`].

use juggledb_lang::ir::{Cmp, Const, Expr, Sign, Type};

use super::builtins;
use super::select::Select;
use super::step::StepWriter;
use super::value::{Shape, Sql};
use crate::error::Result;

/// Some built-ins repeat an argument, so nesting them doubles the text.
const LONGEST_TEXT: usize = 1 << 20;

impl StepWriter<'_> {
    /// An expression's value, or NULL.
    pub fn value(&mut self, expr: &Expr, select: &mut Select) -> Result<Sql> {
        Ok(self.expr(expr, select)?.without_nan(self.dialect))
    }

    /// An expression's value. The rows at which it has none are dropped.
    pub fn required(&mut self, expr: &Expr, select: &mut Select) -> Result<Sql> {
        let value = self.value(expr, select)?;
        Ok(select.require(value))
    }

    /// It is NULL where a side has no value.
    pub fn comparison(&mut self, cmp: Cmp, left: &Expr, right: &Expr, select: &mut Select) -> Result<String> {
        Ok(builtins::comparison(cmp, &self.value(left, select)?, &self.value(right, select)?))
    }

    fn expr(&mut self, expr: &Expr, select: &mut Select) -> Result<Sql> {
        let is_float = expr.ty(&self.rule.vars) == Type::Float;
        let sql = match expr {
            Expr::Var(var) => select.var(*var)?,
            Expr::Const(value) => {
                let shape = if let Const::Int(int) = value { Shape::Int(*int) } else { Shape::Other };
                Sql { shape, ..Sql::sure(self.dialect.constant(value)?) }
            }
            Expr::Sum(terms) => {
                let symbol = |sign: &Sign| if *sign == Sign::Plus { "+" } else { "-" };
                self.chain(terms.iter().map(|(sign, term)| (symbol(sign), term)), is_float, select)?
            }
            Expr::Product(factors) => {
                self.chain(factors.iter().map(|factor| ("*", factor)), is_float, select)?
            }
            Expr::Call(op, args) => {
                let values = args.iter().map(|arg| self.value(arg, select)).collect::<Result<Vec<_>>>()?;
                builtins::call(
                    self.dialect,
                    *op,
                    [&args[0], expr].map(|each| each.ty(&self.rule.vars)),
                    &values,
                )?
            }
            Expr::OrElse(choices) => {
                let values =
                    choices.iter().map(|choice| self.value(choice, select)).collect::<Result<Vec<_>>>()?;
                let list: Vec<String> = values.iter().map(Sql::wide).collect();
                let may_be_null = values.iter().all(|value| value.may_be_null);
                Sql { may_be_null, ..Sql::sure(format!("COALESCE({})", list.join(", "))) }
            }
            Expr::Lookup { pred, keys, .. } => {
                let (function, alias) = (&self.inputs[pred], self.alias());
                let mut columns = function.of(&alias);
                let mut equalities = Vec::new();
                for (key, column) in keys.iter().zip(&columns) {
                    equalities.push(format!("{column} = {}", self.value(key, select)?.text));
                }
                let on = if keys.is_empty() { "TRUE".into() } else { equalities.join(" AND ") };
                select.extend(format!("LEFT JOIN {} AS {alias} ON {on}", function.name));
                Sql { may_be_null: true, ..self.read(pred, keys.len(), columns.swap_remove(keys.len()))? }
            }
        };
        if sql.text.len() > LONGEST_TEXT {
            return Err(self
                .dialect
                .cannot("so large an expression")
                .with_hint("name its parts with `v = ...`"));
        }
        Ok(sql)
    }

    /// Operands, each with the operator before it, evaluated from the left.
    fn chain<'e>(
        &mut self,
        operands: impl Iterator<Item = (&'static str, &'e Expr)>,
        is_float: bool,
        select: &mut Select,
    ) -> Result<Sql> {
        let (symbols, exprs): (Vec<_>, Vec<_>) = operands.unzip();
        let parts = exprs.into_iter().map(|expr| self.expr(expr, select)).collect::<Result<Vec<_>>>()?;
        let text = chained(&symbols, &parts);
        let sql = Sql::of(text, &parts);
        Ok(Sql { may_be_nan: sql.may_be_nan || is_float && parts.len() > 1, ..sql })
    }
}

/// A parser nests a chain as deep as it is long, and gives up near a thousand. So a longer one than this is
/// bracketed in groups.
const LONGEST_CHAIN: usize = 64;

fn chained(symbols: &[&str], parts: &[Sql]) -> String {
    if parts.len() > LONGEST_CHAIN {
        let groups = symbols.chunks(LONGEST_CHAIN).zip(parts.chunks(LONGEST_CHAIN));
        let groups: Vec<Sql> = groups.map(|(symbols, parts)| Sql::sure(chained(symbols, parts))).collect();
        return chained(&vec![if symbols[0] == "*" { "*" } else { "+" }; groups.len()], &groups);
    }
    let is_negated = symbols[0] == "-";
    let is_widened = !is_negated && parts.get(1).is_some_and(|next| !matches!(next.shape, Shape::Int(_)));
    let mut text = if is_widened { parts[0].text.clone() } else { parts[0].wide() };
    if is_negated {
        text.insert_str(0, "0 - ");
    }
    symbols.iter().zip(parts).skip(1).for_each(|(symbol, part)| text += &format!(" {symbol} {}", part.text));
    format!("({text})")
}
