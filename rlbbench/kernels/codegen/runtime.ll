; What numba's code expects of numba's C library, so that it runs without.
;
; Memory comes from Python's raw allocator, which needs no GIL and which tracemalloc sees. A block
; starts with its count of references, and has its data in the fourth word. The words between are
; ours: for a list, what releases its members, and its storage, which may move.
%block = type { i64, ptr, ptr, ptr, i64, i64 }

; record.py defines these.
declare ptr @PyMem_RawMalloc(i64)
declare ptr @PyMem_RawRealloc(ptr, i64)
declare void @PyMem_RawFree(ptr)
declare ptr @PyCapsule_New(ptr, ptr, ptr)
declare ptr @PyCapsule_GetPointer(ptr, ptr)

; Allocate an array's block and its data in one piece, or return null. The data follows the
; block's 48 bytes, at a multiple of the alignment.
define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) {
  %step = zext i32 %alignment to i64
  %spare = add i64 %step, 48
  %total = add i64 %size, %spare
  %block = call ptr @PyMem_RawMalloc(i64 %total)
  %failed = icmp eq ptr %block, null
  br i1 %failed, label %end, label %fill
fill:
  %start = ptrtoint ptr %block to i64
  %latest = add i64 %start, %spare
  %excess = urem i64 %latest, %step
  %offset = sub i64 %spare, %excess
  %data = getelementptr i8, ptr %block, i64 %offset
  %fields = insertvalue %block { i64 1, ptr null, ptr null, ptr null, i64 0, i64 0 }, ptr %data, 3
  store %block %fields, ptr %block
  br label %end
end:
  ret ptr %block
}

; Allocate a list's block and, apart from it, its storage, or return null.
define ptr @NRT_MemInfo_new_varsize_dtor(i64 %size, ptr %release) {
  %block = call ptr @NRT_MemInfo_alloc_aligned(i64 0, i32 1)
  %failed = icmp eq ptr %block, null
  br i1 %failed, label %none, label %store
store:
  %data = call ptr @NRT_MemInfo_varsize_realloc(ptr %block, i64 %size)
  %full = icmp eq ptr %data, null
  br i1 %full, label %none, label %end
end:
  %release.at = getelementptr %block, ptr %block, i32 0, i32 1
  store ptr %release, ptr %release.at
  ret ptr %block
none:
  call void @PyMem_RawFree(ptr %block)
  ret ptr null
}

; Resize a list's storage and return it. On failure return null, and keep the old storage.
define ptr @NRT_MemInfo_varsize_realloc(ptr %block, i64 %size) {
  %storage.at = getelementptr %block, ptr %block, i32 0, i32 2
  %data.at = getelementptr %block, ptr %block, i32 0, i32 3
  %old = load ptr, ptr %storage.at
  %new = call ptr @PyMem_RawRealloc(ptr %old, i64 %size)
  %failed = icmp eq ptr %new, null
  %kept = select i1 %failed, ptr %old, ptr %new
  store ptr %kept, ptr %storage.at
  store ptr %kept, ptr %data.at
  ret ptr %new
}

; Free a block that has lost its last reference, and a list's members and storage with it.
define void @NRT_MemInfo_call_dtor(ptr %block) {
  %fields = load %block, ptr %block
  %release = extractvalue %block %fields, 1
  %storage = extractvalue %block %fields, 2
  %is.list = icmp ne ptr %release, null
  br i1 %is.list, label %list, label %end
list:
  call void %release(ptr %storage)
  call void @PyMem_RawFree(ptr %storage)
  br label %end
end:
  call void @PyMem_RawFree(ptr %block)
  ret void
}

; Return a Python object that takes over one reference to a block.
define ptr @new_owner(ptr %block) {
  %owner = call ptr @PyCapsule_New(ptr %block, ptr null, ptr @drop_owner)
  ret ptr %owner
}

; Give up that reference, when Python frees the object.
define void @drop_owner(ptr %owner) {
  %block = call ptr @PyCapsule_GetPointer(ptr %owner, ptr null)
  %count = atomicrmw sub ptr %block, i64 1 acq_rel
  %was.last = icmp eq i64 %count, 1
  br i1 %was.last, label %free, label %end
free:
  call void @NRT_MemInfo_call_dtor(ptr %block)
  br label %end
end:
  ret void
}

; Write the strides for a new shape, from the last axis back.
; Kernels' arrays are all contiguous by rows.
define i32 @numba_attempt_nocopy_reshape(
    i64, ptr, ptr, i64 %dimensions, ptr %shape, ptr %strides, i64 %item, i32) {
start:
  br label %next
next:
  %left = phi i64 [ %dimensions, %start ], [ %axis, %next ]
  %stride = phi i64 [ %item, %start ], [ %outer, %next ]
  %axis = sub i64 %left, 1
  %stride.at = getelementptr i64, ptr %strides, i64 %axis
  store i64 %stride, ptr %stride.at
  %size.at = getelementptr i64, ptr %shape, i64 %axis
  %size = load i64, ptr %size.at
  %outer = mul i64 %stride, %size
  %is.first = icmp eq i64 %axis, 0
  br i1 %is.first, label %end, label %next
end:
  ret i32 1
}
