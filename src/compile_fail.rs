//! Misuse that must not compile. Each case is followed by a twin that differs only in the fault
//! and does compile, because stable rustdoc does not check error codes.

macro_rules! refused {
    (
        $(#[$why:meta])* $name:ident, $code:literal:
        $before:literal, $bad:literal or $good:literal, $after:literal
    ) => {
        $(#[$why])*
        #[doc = concat!("```compile_fail,", $code, "\n", $before, $bad, $after, "\n```")]
        #[doc = concat!("```\n", $before, $good, $after, "\n```")]
        mod $name {}
    };
}

refused! {
    /// Another thread could take an `Rc` whose clone stayed behind.
    sending_a_pool_of_rc, "E0277":
    "let pool = bpool::Pool::new(1, || ", "std::rc::Rc" or "std::sync::Arc", "::new(0));
     std::thread::spawn(move || drop(pool)).join().unwrap();"
}

refused! {
    sharing_a_pool_of_rc, "E0277":
    "let pool = bpool::Pool::new(1, || ", "std::rc::Rc" or "std::sync::Arc", "::new(0));
     std::thread::scope(|scope| drop(scope.spawn(|| drop(pool.get()))));"
}

refused! {
    sending_a_guard_of_rc, "E0277":
    "let guard = bpool::Pool::new(1, || ", "std::rc::Rc" or "std::sync::Arc", "::new(0)).get();
     std::thread::spawn(move || drop(guard)).join().unwrap();"
}

refused! {
    /// Being `Sync` is not enough: a shared pool moves values between threads.
    sharing_a_pool_of_values_that_are_only_sync, "E0277":
    "fn shared<T: Sync>() {}
     shared::<bpool::Pool<", "std::sync::MutexGuard<'static, u8>" or "u8", ">>();"
}

refused! {
    sharing_a_guard_of_a_cell, "E0277":
    "fn shared<T: Sync>() {}
     shared::<bpool::Pooled<", "std::cell::Cell" or "std::sync::Mutex", "<u8>>>();"
}

refused! {
    /// Values that time out are destroyed on another thread.
    timing_out_a_pool_of_rc, "E0277":
    "let builder = bpool::Pool::builder(|| ", "std::rc::Rc" or "std::sync::Arc", "::new(0));
     drop(builder.idle_timeout(std::time::Duration::MAX));"
}

refused! {
    a_create_hook_that_captures_rc, "E0277":
    "let seed = ", "std::rc::Rc" or "std::sync::Arc", "::new(0);
     drop(bpool::Pool::new(1, move || *seed));"
}

refused! {
    a_keep_hook_that_captures_rc, "E0277":
    "let limit = ", "std::rc::Rc" or "std::sync::Arc", "::new(0);
     drop(bpool::Pool::builder(|| 0).keep(move |value| *value < *limit));"
}

refused! {
    /// Hooks run on many threads at once, so `Send` is not enough.
    a_reset_hook_that_captures_a_cell, "E0277":
    "let last = ", "std::cell::Cell" or "std::sync::Mutex", "::new(0);
     drop(bpool::Pool::builder(|| 0).reset(move |_| _ = std::hint::black_box(&last)));"
}

refused! {
    a_destroy_hook_that_captures_rc, "E0277":
    "let log = ", "std::rc::Rc" or "std::sync::Arc", "::new(0);
     drop(bpool::Pool::builder(|| 0).destroy(move |_| drop(log.clone())));"
}

refused! {
    /// A short-lived reference could be left in the pool for a user that expects a long-lived one.
    shortening_a_pools_lifetime, "E0521":
    "fn leave<'a>(pool: &bpool::Pool<&'static str>, text: &", "'a" or "'static", " str) {
         pool.put(text);
     }"
}

refused! {
    /// The same, through a guard.
    shortening_a_guards_lifetime, "E0597":
    "fn leave<'a>(mut guard: bpool::Pooled<&'a str>, text: &'a str) {
         *guard = text;
     }
     let pool = bpool::Pool::<&'static str>::new(1, Default::default);
     let text = String::new();
     leave(pool.get(), ", "&text" or "text.leak()", ");"
}

refused! {
    using_a_buffers_bytes_after_its_return, "E0505":
    "let buffer = bpool::BufferPool::new(1).get();
     let bytes = ", "&buffer[..]" or "buffer.to_vec()", ";
     drop(buffer);
     assert!(bytes.is_empty());"
}
