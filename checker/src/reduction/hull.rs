//! The affine hull of a growing set of points: the linear equations that they all satisfy. It is the domain of Karr,
//! "Affine Relationships Among Variables of a Program", 1976.

use propter_model::interval::{Interval, gcd};

/// Factors for the coordinates, and then a constant: the sum is zero.
pub type Equation = Vec<i128>;

const LARGEST_FACTOR: i128 = 1 << 62;

pub struct Hull {
    pub equations: Vec<Equation>,
    /// If set, they hold only modulo this power of two.
    pub modulus: Option<i128>,
}

impl Hull {
    pub fn of(point: &[i128], modulus: Option<i128>) -> Hull {
        let fixes = |at: usize| (0..point.len()).map(|other| i128::from(other == at)).chain([-point[at]]).collect();
        Hull { equations: (0..point.len()).map(fixes).collect(), modulus }
    }

    fn reduced(&self, number: i128) -> i128 {
        self.modulus.map_or(number, |modulus| Interval::new(-modulus / 2, modulus / 2 - 1).wrap(number))
    }

    fn residue(&self, equation: &Equation, point: &[i128]) -> Option<i128> {
        let mut products =
            equation.iter().zip(point.iter().chain([&1])).map(|(factor, value)| factor.checked_mul(*value));
        products.try_fold(0i128, |sum, product| sum.checked_add(product?)).map(|sum| self.reduced(sum))
    }

    /// A combination of the two equations, each given with its residue, whose own residue is zero.
    fn cancelled(&self, (own, row): &(i128, Equation), (other, pivot): &(i128, Equation)) -> Option<Equation> {
        let (own, other) = (own / gcd(*own, *other), other / gcd(*own, *other));
        let combine =
            |(a, b): (&i128, &i128)| Some(self.reduced(a.checked_mul(other)?.checked_sub(b.checked_mul(own)?)?));
        let combined: Equation = row.iter().zip(pivot).map(combine).collect::<Option<_>>()?;
        let divisor = combined.iter().fold(0, |divisor, &factor| gcd(divisor, factor)).max(1);
        // Only odd numbers have an inverse.
        let divisor = if self.modulus.is_some() { divisor >> divisor.trailing_zeros() } else { divisor };
        combined
            .into_iter()
            .map(|factor| Some(factor / divisor).filter(|factor| factor.abs() < LARGEST_FACTOR))
            .collect()
    }

    /// Whether the equation is a combination of these. It may miss that for large numbers.
    pub fn implies(&self, equation: &Equation) -> bool {
        let mut rows: Vec<Equation> = self.equations.iter().chain([equation]).cloned().collect();
        for at in 0..self.equations.len() {
            let Some(column) = rows[at].iter().position(|&factor| factor != 0) else { continue };
            let pivot = (rows[at][column], rows[at].clone());
            for row in rows[at + 1..].iter_mut().filter(|row| row[column] != 0) {
                let Some(rest) = self.cancelled(&(row[column], row.clone()), &pivot) else { return false };
                *row = rest;
            }
        }
        rows[self.equations.len()].iter().all(|&factor| factor == 0)
    }

    /// Weakens the equations to hold of the point, and tells whether any was lost. An equation whose numbers grow too
    /// large is lost too.
    pub fn add(&mut self, point: &[i128]) -> bool {
        let equations = std::mem::take(&mut self.equations);
        let count = equations.len();
        let mut rows: Vec<_> =
            equations.into_iter().filter_map(|row| Some((self.residue(&row, point)?, row))).collect();
        let weight = |(residue, row): &(i128, Equation)| {
            (
                self.modulus.map(|_| residue.trailing_zeros()),
                row.iter().filter(|&&factor| factor != 0).count(),
                residue.abs(),
            )
        };
        let pivot =
            (0..rows.len()).filter(|&at| rows[at].0 != 0).min_by_key(|&at| weight(&rows[at])).map(|at| rows.remove(at));
        let kept = |row: (i128, Equation)| if row.0 == 0 { Some(row.1) } else { self.cancelled(&row, pivot.as_ref()?) };
        self.equations = rows.into_iter().filter_map(kept).collect();
        self.equations.len() < count
    }
}
