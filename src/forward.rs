//! Gives a guard the reading and writing traits of what it dereferences to.
//!
//! Every method that a type can override is forwarded. A call such as `guard.write_all(..)` finds
//! the guard's method before the target's, and must do the same.

/// Implements `io::Write`, `fmt::Write`, `Buf` and `BufMut` for `$guard<T>` where `T` has them.
/// `$copy_to_bytes` stands for that method of `T`'s.
macro_rules! forward_io {
    ($guard:ident<T $(: $bound:ident)?>, $copy_to_bytes:expr) => {
        impl<T: std::io::Write $(+ $bound)?> std::io::Write for $guard<T> {
            $crate::forward::methods! {
                fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize>;
                fn write_all(&mut self, bytes: &[u8]) -> std::io::Result<()>;
                fn write_vectored(&mut self, slices: &[std::io::IoSlice<'_>])
                    -> std::io::Result<usize>;
                fn write_fmt(&mut self, text: std::fmt::Arguments<'_>) -> std::io::Result<()>;
                fn flush(&mut self) -> std::io::Result<()>;
            }
        }

        impl<T: std::fmt::Write $(+ $bound)?> std::fmt::Write for $guard<T> {
            $crate::forward::methods! {
                fn write_str(&mut self, text: &str) -> std::fmt::Result;
                fn write_char(&mut self, character: char) -> std::fmt::Result;
                fn write_fmt(&mut self, text: std::fmt::Arguments<'_>) -> std::fmt::Result;
            }
        }

        impl<T: bytes::Buf $(+ $bound)?> bytes::Buf for $guard<T> {
            $crate::forward::methods! {
                fn remaining(&self) -> usize;
                fn has_remaining(&self) -> bool;
                fn chunk(&self) -> &[u8];
            }
            $crate::forward::methods! {
                fn advance(&mut self, count: usize);
                fn copy_to_slice(&mut self, to: &mut [u8]);
                fn try_copy_to_slice(&mut self, to: &mut [u8]) -> Result<(), bytes::TryGetError>;
            }
            $crate::forward::numbers!(getters);

            #[inline]
            fn chunks_vectored<'a>(&'a self, to: &mut [std::io::IoSlice<'a>]) -> usize {
                T::chunks_vectored(self, to)
            }

            #[inline]
            fn copy_to_bytes(&mut self, len: usize) -> bytes::Bytes {
                $copy_to_bytes(&mut **self, len)
            }
        }

        // SAFETY: every method goes to the same `T`, which upholds the contract.
        #[allow(unsafe_code)]
        unsafe impl<T: bytes::BufMut $(+ $bound)?> bytes::BufMut for $guard<T> {
            $crate::forward::methods! {
                fn remaining_mut(&self) -> usize;
                fn has_remaining_mut(&self) -> bool;
            }
            $crate::forward::methods! {
                fn chunk_mut(&mut self) -> &mut bytes::buf::UninitSlice;
                fn put_slice(&mut self, source: &[u8]);
                fn put_bytes(&mut self, value: u8, count: usize);
            }
            $crate::forward::numbers!(putters);

            #[inline]
            fn put<B: bytes::Buf>(&mut self, source: B) {
                T::put(self, source);
            }

            #[inline]
            unsafe fn advance_mut(&mut self, count: usize) {
                // SAFETY: the caller has initialised these bytes of the `T`'s chunk.
                unsafe { T::advance_mut(self, count) }
            }
        }
    };
}

/// Methods that call `T`'s of the same name.
macro_rules! methods {
    ($(fn $name:ident(&self) -> $output:ty;)*) => {$(
        #[inline]
        fn $name(&self) -> $output {
            T::$name(self)
        }
    )*};
    ($(fn $name:ident(&mut self $(, $argument:ident: $type:ty)*) $(-> $output:ty)?;)*) => {$(
        #[inline]
        fn $name(&mut self $(, $argument: $type)*) $(-> $output)? {
            T::$name(self $(, $argument)*)
        }
    )*};
}

/// The `getters` of `Buf` or the `putters` of `BufMut`, for every kind of number.
macro_rules! numbers {
    (getters $($get:ident $try_get:ident $put:ident $(with $width:ident)?: $type:ty,)+) => {
        $crate::forward::methods! {$(
            fn $get(&mut self $(, $width: usize)?) -> $type;
            fn $try_get(&mut self $(, $width: usize)?) -> Result<$type, bytes::TryGetError>;
        )+}
    };
    (putters $($get:ident $try_get:ident $put:ident $(with $width:ident)?: $type:ty,)+) => {
        $crate::forward::methods! {$(
            fn $put(&mut self, number: $type $(, $width: usize)?);
        )+}
    };
    ($which:ident) => {
        $crate::forward::numbers! {
            $which
            get_u8 try_get_u8 put_u8: u8,
            get_i8 try_get_i8 put_i8: i8,
            get_u16 try_get_u16 put_u16: u16,
            get_u16_le try_get_u16_le put_u16_le: u16,
            get_u16_ne try_get_u16_ne put_u16_ne: u16,
            get_i16 try_get_i16 put_i16: i16,
            get_i16_le try_get_i16_le put_i16_le: i16,
            get_i16_ne try_get_i16_ne put_i16_ne: i16,
            get_u32 try_get_u32 put_u32: u32,
            get_u32_le try_get_u32_le put_u32_le: u32,
            get_u32_ne try_get_u32_ne put_u32_ne: u32,
            get_i32 try_get_i32 put_i32: i32,
            get_i32_le try_get_i32_le put_i32_le: i32,
            get_i32_ne try_get_i32_ne put_i32_ne: i32,
            get_u64 try_get_u64 put_u64: u64,
            get_u64_le try_get_u64_le put_u64_le: u64,
            get_u64_ne try_get_u64_ne put_u64_ne: u64,
            get_i64 try_get_i64 put_i64: i64,
            get_i64_le try_get_i64_le put_i64_le: i64,
            get_i64_ne try_get_i64_ne put_i64_ne: i64,
            get_u128 try_get_u128 put_u128: u128,
            get_u128_le try_get_u128_le put_u128_le: u128,
            get_u128_ne try_get_u128_ne put_u128_ne: u128,
            get_i128 try_get_i128 put_i128: i128,
            get_i128_le try_get_i128_le put_i128_le: i128,
            get_i128_ne try_get_i128_ne put_i128_ne: i128,
            get_f32 try_get_f32 put_f32: f32,
            get_f32_le try_get_f32_le put_f32_le: f32,
            get_f32_ne try_get_f32_ne put_f32_ne: f32,
            get_f64 try_get_f64 put_f64: f64,
            get_f64_le try_get_f64_le put_f64_le: f64,
            get_f64_ne try_get_f64_ne put_f64_ne: f64,
            get_uint try_get_uint put_uint with width: u64,
            get_uint_le try_get_uint_le put_uint_le with width: u64,
            get_uint_ne try_get_uint_ne put_uint_ne with width: u64,
            get_int try_get_int put_int with width: i64,
            get_int_le try_get_int_le put_int_le with width: i64,
            get_int_ne try_get_int_ne put_int_ne with width: i64,
        }
    };
}

pub(crate) use {forward_io, methods, numbers};
