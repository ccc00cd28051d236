use std::fmt;

/// Makes a cell whose reader always gets the newest whole value: for set-points, gains and state.
///
/// Either end can be in a job: neither waits, allocates or frees. A value that is replaced before
/// it is read is never seen; where each one matters, use a [`bounded_queue`](crate::bounded_queue).
/// The cell holds three clones of `initial`, which the last end to be dropped frees.
///
/// ```
/// let (mut operator, mut set_point) = ritmic::latest(0.0);
/// assert_eq!(*set_point.read(), 0.0);
///
/// operator.write(10.0);
/// operator.write(20.0);
/// assert_eq!(set_point.read_new(), Some(&20.0));
/// assert_eq!(set_point.read_new(), None);
/// assert_eq!(*set_point.read(), 20.0);
/// ```
pub fn latest<T: Clone + Send>(initial: T) -> (LatestWriter<T>, LatestReader<T>) {
    let (input, output) = triple_buffer::triple_buffer(&initial);
    (LatestWriter(input), LatestReader(output))
}

/// The writing end of a [`latest`] cell.
pub struct LatestWriter<T: Send>(triple_buffer::Input<T>);

impl<T: Send> LatestWriter<T> {
    /// Publishes `value`.
    ///
    /// `T` must be `Copy` so that replacing the old value cannot free memory. Other types go through
    /// [`write_with`](Self::write_with).
    ///
    /// ```compile_fail,E0277
    /// let (mut writer, _reader) = ritmic::latest(vec![0.0]);
    /// writer.write(vec![1.0]);
    /// ```
    pub fn write(&mut self, value: T)
    where
        T: Copy,
    {
        self.0.write(value);
    }

    /// Lets `fill` overwrite a spare value in place, then publishes it, unless `fill` panics.
    ///
    /// The spare is some older value, not the one last written, so set all of it. Whatever `fill`
    /// replaces is dropped here, never at the reading end.
    ///
    /// ```
    /// let (mut writer, mut reader) = ritmic::latest(vec![0.0; 3]);
    /// writer.write_with(|path| path.copy_from_slice(&[1.0, 2.0, 3.0])); // fit for a job
    /// writer.write_with(|path| *path = vec![4.0; 1000]); // for an ordinary thread only
    /// assert_eq!(reader.read().len(), 1000);
    /// ```
    pub fn write_with(&mut self, fill: impl FnOnce(&mut T)) {
        fill(self.0.input_buffer_mut());
        self.0.publish();
    }
}

/// The reading end of a [`latest`] cell.
pub struct LatestReader<T: Send>(triple_buffer::Output<T>);

impl<T: Send> LatestReader<T> {
    /// The newest value. It does not change while it is borrowed, and does not hold up the writer.
    pub fn read(&mut self) -> &T {
        self.0.read()
    }

    /// The newest value, if one has been written since the last read.
    pub fn read_new(&mut self) -> Option<&T> {
        self.0.update().then(|| self.0.output_buffer())
    }
}

impl<T: Send> fmt::Debug for LatestWriter<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("LatestWriter").finish_non_exhaustive()
    }
}

impl<T: Send> fmt::Debug for LatestReader<T> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("LatestReader").finish_non_exhaustive()
    }
}
