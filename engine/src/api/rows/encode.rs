//! A caller's rows into a trie.
//!
//! A row is flattened into its scalars first, so `((a, b), v)` is `(a, b, v)` and a complex is any two numbers.

use std::ops::Range;

use juggledb_lang::decimal;
use juggledb_lang::ir::{Const, Schema, Type};
use juggledb_storage::{Column, Trie, float_to_word};
use serde::ser::{self, Impossible, Serialize, Serializer};

use super::{Mismatch, goes_by_name};
use crate::api::{Datum, Value};
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::table::{self, Layout};

pub(in crate::api) fn encode<T: Serialize>(
    rows: impl IntoIterator<Item = T>,
    schema: &Schema,
    cx: Context,
) -> Result<Trie> {
    let words = schema.types.iter().flat_map(|&ty| match ty {
        Type::Complex => vec![Type::Float; Layout::Complex.width()],
        ty => vec![ty],
    });
    let mut columns: Vec<(Type, Column)> = words.map(|ty| (ty, Column::default())).collect();
    let (mut flat, mut word, mut count) = (Flat::default(), Vec::new(), 0usize);
    for row in rows {
        count += 1;
        let fail = |kind, why: &dyn std::fmt::Display| {
            Error::new(kind, format!("row {count} does not fit `{}`: {why}", schema.name))
                .with_hint(format!("it is {schema}"))
        };
        flat.clear();
        row.serialize(&mut flat)
            .and_then(|()| flat.order_by_name(schema))
            .map_err(|why| fail(ErrorKind::Type, &why))?;
        if flat.scalars.len() != columns.len() {
            let why = format!("it has {} values, not {}", flat.scalars.len(), columns.len());
            return Err(fail(ErrorKind::Arity, &why));
        }
        for (scalar, (ty, column)) in flat.scalars.iter().zip(&mut columns) {
            column.push(match (scalar, *ty) {
                (&Scalar::Int(int), Type::Int) => int,
                (&Scalar::Int(int), Type::Float) => float_to_word(int as f64),
                (&Scalar::Float(float), Type::Float) => float_to_word(float),
                (&Scalar::Boolean(truth), Type::Boolean) => truth.into(),
                (Scalar::String(range), Type::String) => cx.strings.intern(&flat.text[range.clone()])?,
                _ => {
                    let misfit = || fail(ErrorKind::Type, &format!("{} is no {ty}", flat.value(scalar)));
                    word.clear();
                    table::encode(&flat.converted(scalar, *ty).ok_or_else(misfit)?, cx.strings, &mut word)?;
                    word[0]
                }
            });
        }
    }
    if columns.is_empty() {
        return Ok(if count == 0 { Trie::empty(0) } else { Trie::unit() });
    }
    Ok(Trie::from_columns(columns.into_iter().map(|(_, column)| column).collect(), cx.control.threads())?)
}

#[derive(Clone)]
enum Scalar {
    Null,
    Int(i64),
    Float(f64),
    Boolean(bool),
    /// A part of [`Flat::text`].
    String(Range<usize>),
}

/// One row's scalars, in buffers that serve every row.
#[derive(Default)]
struct Flat {
    scalars: Vec<Scalar>,
    text: String,
    /// If the row is a struct, its fields with their parts of `scalars`.
    fields: Vec<(&'static str, Range<usize>)>,
    depth: usize,
}

impl Flat {
    fn clear(&mut self) {
        self.scalars.clear();
        self.text.clear();
        self.fields.clear();
    }

    fn push(&mut self, scalar: Scalar) -> Result<(), Mismatch> {
        self.scalars.push(scalar);
        Ok(())
    }

    fn nested<T: Serialize + ?Sized>(&mut self, part: &T) -> Result<(), Mismatch> {
        self.depth += 1;
        let done = part.serialize(&mut *self);
        self.depth -= 1;
        done
    }

    fn value(&self, scalar: &Scalar) -> Const {
        match scalar {
            Scalar::Null => Const::NULL,
            Scalar::Int(int) => Const::Int(*int),
            Scalar::Float(float) => Const::Float(*float),
            Scalar::Boolean(truth) => Const::Boolean(*truth),
            Scalar::String(range) => Const::String(self.text[range.clone()].into()),
        }
    }

    /// A date comes as its text, and so may a decimal.
    fn converted(&self, scalar: &Scalar, ty: Type) -> Option<Const> {
        match (scalar, ty.required()) {
            (Scalar::String(range), Type::Decimal(_)) => {
                let (units, places) = decimal::parse(&self.text[range.clone()])?;
                Const::Decimal(units, places).converted(ty)
            }
            _ => self.value(scalar).converted(ty),
        }
    }

    fn order_by_name(&mut self, schema: &Schema) -> Result<(), Mismatch> {
        let names = schema.names.as_deref().unwrap_or_default();
        let column = |field: &str| names.iter().position(|name| &**name == field);
        if goes_by_name(self.fields.iter().map(|(field, _)| (*field, column(field))))?
            && !self.fields.is_sorted_by_key(|(field, _)| column(field))
        {
            self.fields.sort_by_key(|(field, _)| column(field));
            let unordered = self.scalars.len();
            self.fields.iter().for_each(|(_, part)| self.scalars.extend_from_within(part.clone()));
            self.scalars.drain(..unordered);
        }
        Ok(())
    }
}

fn no_value<T>(what: &str) -> Result<T, Mismatch> {
    Err(Mismatch(format!("{what} is no value of the language")))
}

macro_rules! ints {
    ($($method:ident: $ty:ty),*) => {$(
        fn $method(self, int: $ty) -> Result<(), Mismatch> {
            let fitted = i64::try_from(int).map_err(|_| Mismatch(format!("{int} is too large for an int")))?;
            self.push(Scalar::Int(fitted))
        }
    )*};
}

type Never = Impossible<(), Mismatch>;

impl Serializer for &mut Flat {
    type Ok = ();
    type Error = Mismatch;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeStruct = Self;
    type SerializeMap = Never;
    type SerializeTupleVariant = Never;
    type SerializeStructVariant = Never;

    ints!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64, serialize_i128: i128);
    ints!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64, serialize_u128: u128);

    fn serialize_bool(self, truth: bool) -> Result<(), Mismatch> {
        self.push(Scalar::Boolean(truth))
    }

    fn serialize_f32(self, float: f32) -> Result<(), Mismatch> {
        self.serialize_f64(float.into())
    }

    fn serialize_f64(self, float: f64) -> Result<(), Mismatch> {
        if float.is_nan() { no_value("NaN") } else { self.push(Scalar::Float(float)) }
    }

    fn serialize_char(self, letter: char) -> Result<(), Mismatch> {
        self.serialize_str(letter.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, text: &str) -> Result<(), Mismatch> {
        let start = self.text.len();
        self.text.push_str(text);
        self.push(Scalar::String(start..self.text.len()))
    }

    fn serialize_bytes(self, _: &[u8]) -> Result<(), Mismatch> {
        no_value("a string of bytes")
    }

    fn serialize_none(self) -> Result<(), Mismatch> {
        self.push(Scalar::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Mismatch> {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Result<(), Mismatch> {
        Ok(())
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<(), Mismatch> {
        Ok(())
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Result<(), Mismatch> {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Result<(), Mismatch> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: ?Sized>(
        self,
        name: &'static str,
        _: u32,
        _: &'static str,
        _: &T,
    ) -> Result<(), Mismatch> {
        no_value(name)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self, Mismatch> {
        Ok(self)
    }

    fn serialize_tuple(self, _: usize) -> Result<Self, Mismatch> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Self, Mismatch> {
        Ok(self)
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Self, Mismatch> {
        Ok(self)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Never, Mismatch> {
        no_value("a map")
    }

    fn serialize_tuple_variant(
        self,
        name: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Never, Mismatch> {
        no_value(name)
    }

    fn serialize_struct_variant(
        self,
        name: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Never, Mismatch> {
        no_value(name)
    }
}

macro_rules! sequences {
    ($($kind:ident :: $method:ident),*) => {$(
        impl ser::$kind for &mut Flat {
            type Ok = ();
            type Error = Mismatch;

            fn $method<T: Serialize + ?Sized>(&mut self, part: &T) -> Result<(), Mismatch> {
                self.nested(part)
            }

            fn end(self) -> Result<(), Mismatch> {
                Ok(())
            }
        }
    )*};
}

sequences!(
    SerializeSeq::serialize_element,
    SerializeTuple::serialize_element,
    SerializeTupleStruct::serialize_field
);

impl ser::SerializeStruct for &mut Flat {
    type Ok = ();
    type Error = Mismatch;

    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        part: &T,
    ) -> Result<(), Mismatch> {
        let start = self.scalars.len();
        self.nested(part)?;
        if self.depth == 0 {
            self.fields.push((name, start..self.scalars.len()));
        }
        Ok(())
    }

    fn end(self) -> Result<(), Mismatch> {
        Ok(())
    }
}

/// Serialises as the bare value, and a complex as a pair.
impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Int(int) => serializer.serialize_i64(*int),
            Value::Float(float) => serializer.serialize_f64(*float),
            Value::String(text) => serializer.serialize_str(text),
            Value::Boolean(truth) => serializer.serialize_bool(*truth),
            Value::Complex(re, im) => (re, im).serialize(serializer),
        }
    }
}

/// Serialises as a [`Value`] does. Null is `None`, and a date, a datetime or a decimal is its text.
impl Serialize for Datum<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Datum::Null => serializer.serialize_none(),
            Datum::Decimal(..) => serializer.collect_str(self),
            other => other.clone().nearest_value().serialize(serializer),
        }
    }
}
