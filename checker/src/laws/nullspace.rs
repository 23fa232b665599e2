//! Integer solutions of sparse homogeneous linear equations, by Gaussian elimination without fractions.

use std::collections::BTreeMap;

use propter_model::interval::gcd;

/// The factors or values that are not zero, by the number of their unknown.
pub type Row = BTreeMap<usize, i128>;

/// Each equation by its highest unknown, which it determines from lower ones.
#[derive(Default)]
pub struct Equations(BTreeMap<usize, Row>);

impl Equations {
    /// Adds the equation that the row's sum is zero. `None` if a number grows too large.
    pub fn add(&mut self, mut row: Row) -> Option<()> {
        loop {
            row.retain(|_, factor| *factor != 0);
            let Some((&highest, &own)) = row.last_key_value() else { return Some(()) };
            let Some(known) = self.0.get(&highest) else {
                self.0.insert(highest, row);
                return Some(());
            };
            let divisor = gcd(own, known[&highest]);
            scale(&mut row, known[&highest] / divisor)?;
            for (&unknown, factor) in known {
                let entry = row.entry(unknown).or_default();
                *entry = entry.checked_sub(factor.checked_mul(own / divisor)?)?;
            }
        }
    }

    /// The solution in which this unknown is not zero, and all other free ones are. `None` if it is not free, or if a
    /// number grows too large.
    pub fn solution(&self, free: usize) -> Option<Row> {
        if self.0.contains_key(&free) {
            return None;
        }
        let mut values = Row::from([(free, 1)]);
        for (&unknown, row) in self.0.range(free..) {
            let mut products = row.iter().filter_map(|(other, factor)| Some(factor.checked_mul(*values.get(other)?)));
            let rest = products.try_fold(0i128, |sum, product| sum.checked_add(product?))?;
            if rest != 0 {
                let divisor = gcd(rest, row[&unknown]);
                scale(&mut values, row[&unknown] / divisor)?;
                values.insert(unknown, -rest / divisor);
            }
        }
        Some(values)
    }
}

fn scale(row: &mut Row, by: i128) -> Option<()> {
    row.values_mut().try_for_each(|factor| factor.checked_mul(by).map(|scaled| *factor = scaled))
}
