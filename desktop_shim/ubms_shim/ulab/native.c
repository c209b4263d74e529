/* The shim's commonest operations on small arrays, without the cost of Python and of numpy's dispatch.
 *
 * Each function takes only the plain case: dense arrays of single floats, of one shape, and Python's own
 * numbers. It hands anything else to the Python function of the same name, and gives the same result.
 * native.py builds this file, and puts its functions in place.
 */
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>

static PyTypeObject *ndarray; /* the shim's class, whose only slot is the numpy array */
static PyObject *originals;   /* the Python functions, by name */

typedef struct {
    PyObject_HEAD
    PyArrayObject *data;
} Array;

/* An array, or a number, which is read as an array with a step of 0. */
typedef struct {
    PyArrayObject *data;
    const float *values;
    npy_intp step;
    float number;
} Operand;

static PyObject *original(const char *name, PyObject *const *given, Py_ssize_t count, PyObject *keywords) {
    return PyObject_Vectorcall(PyDict_GetItemString(originals, name), given, count, keywords);
}

/* Return the numpy array in a plain array of the shim, or else NULL. */
static PyArrayObject *plain(PyObject *object) {
    PyArrayObject *data = Py_TYPE(object) == ndarray ? ((Array *)object)->data : NULL;
    int dense = data && PyArray_Check(data) && PyArray_TYPE(data) == NPY_FLOAT && PyArray_ISCARRAY_RO(data);
    return dense && PyArray_NDIM(data) && PyArray_NDIM(data) <= 2 && PyArray_DIM(data, 0) ? data : NULL;
}

static PyArrayObject *vector(PyObject *object) {
    PyArrayObject *data = plain(object);
    return data && PyArray_NDIM(data) == 1 ? data : NULL;
}

static npy_intp size(PyArrayObject *data) {
    return PyArray_DIM(data, 0) * (PyArray_NDIM(data) == 2 ? PyArray_DIM(data, 1) : 1);
}

/* Return an array of the shim around `data`, whose reference this takes over. */
static PyObject *wrap(PyObject *data) {
    Array *result = data ? (Array *)ndarray->tp_alloc(ndarray, 0) : NULL;
    if (result)
        result->data = (PyArrayObject *)data;
    else
        Py_XDECREF(data);
    return (PyObject *)result;
}

static PyObject *empty_like(PyArrayObject *data) {
    return wrap(PyArray_SimpleNew(PyArray_NDIM(data), PyArray_DIMS(data), NPY_FLOAT));
}

static float *values_of(PyObject *array) { return PyArray_DATA(((Array *)array)->data); }

static int read_operand(PyObject *object, Operand *operand) {
    if ((operand->data = plain(object))) {
        operand->values = PyArray_DATA(operand->data);
        operand->step = 1;
        return 1;
    }
    int overflow = 0;
    if (PyFloat_CheckExact(object))
        operand->number = (float)PyFloat_AS_DOUBLE(object);
    else if (PyLong_CheckExact(object))
        operand->number = (float)(double)PyLong_AsLongAndOverflow(object, &overflow);
    else
        return 0;
    operand->values = &operand->number;
    operand->step = 0;
    return !overflow;
}

/* Read two operands. Return the numpy array that has the result's shape, or NULL if the case is not plain. */
static PyArrayObject *read_pair(PyObject *const *pair, Operand *left, Operand *right) {
    if (!read_operand(pair[0], left) || !read_operand(pair[1], right))
        return NULL;
    if (left->data && right->data && !PyArray_SAMESHAPE(left->data, right->data))
        return NULL;
    return left->data ? left->data : right->data;
}

#define FUNCTION(name) \
    static PyObject *name##_(PyObject *module, PyObject *const *given, Py_ssize_t count, PyObject *keywords)
#define TAKES(wanted) (count == (wanted) && !keywords)

/* The body of a function of `a` from pair[0] and `b` from pair[1], or else of `otherwise`. */
#define EACH_PAIR(pair, expression, otherwise)                                    \
    Operand left, right;                                                          \
    PyArrayObject *shape = read_pair(pair, &left, &right);                        \
    if (!shape)                                                                   \
        return otherwise;                                                         \
    PyObject *result = empty_like(shape);                                         \
    for (npy_intp k = 0, n = result ? size(shape) : 0; k < n; k++) {              \
        float a = left.values[k * left.step], b = right.values[k * right.step];   \
        values_of(result)[k] = expression;                                        \
    }                                                                             \
    return result;

#define OPERATOR(name, expression)                                                \
    static PyObject *name##_(PyObject *self, PyObject *other) {                   \
        PyObject *pair[] = {self, other};                                         \
        EACH_PAIR(pair, expression, original("__" #name "__", pair, 2, NULL))     \
    }

OPERATOR(add, a + b)
OPERATOR(radd, b + a)
OPERATOR(sub, a - b)
OPERATOR(rsub, b - a)
OPERATOR(mul, a * b)
OPERATOR(rmul, b * a)
OPERATOR(truediv, a / b)
OPERATOR(rtruediv, b / a)

/* An operand that is a view may overlap the target, so that case is left to numpy. */
#define IN_PLACE(name, operator)                                                              \
    static PyObject *name##_(PyObject *self, PyObject *other) {                               \
        PyObject *pair[] = {self, other};                                                     \
        Operand left, right;                                                                  \
        PyArrayObject *target = read_pair(pair, &left, &right);                               \
        if (!target || !PyArray_ISWRITEABLE(target) || (right.data && PyArray_BASE(right.data))) \
            return original("__" #name "__", pair, 2, NULL);                                  \
        for (npy_intp k = 0; k < size(target); k++)                                           \
            values_of(self)[k] operator right.values[k * right.step];                         \
        return Py_NewRef(self);                                                               \
    }

IN_PLACE(iadd, +=)
IN_PLACE(isub, -=)
IN_PLACE(imul, *=)

static PyObject *abs_(PyObject *self, PyObject *unused) {
    PyObject *pair[] = {self, self};
    EACH_PAIR(pair, ((void)b, fabsf(a)), original("__abs__", pair, 1, NULL))
}

static PyObject *neg_(PyObject *self, PyObject *unused) {
    PyObject *pair[] = {self, self};
    EACH_PAIR(pair, ((void)b, -a), original("__neg__", pair, 1, NULL))
}

static PyObject *getitem_(PyObject *self, PyObject *index) {
    PyArrayObject *data = plain(self);
    if (data && PyArray_NDIM(data) == 2 && PyLong_CheckExact(index))
        return wrap(PyObject_GetItem((PyObject *)data, index));
    if (data && PyLong_CheckExact(index)) {
        int overflow;
        long k = PyLong_AsLongAndOverflow(index, &overflow);
        if (!overflow && k >= -size(data) && k < size(data))
            return PyFloat_FromDouble(values_of(self)[k < 0 ? k + size(data) : k]);
    }
    PyObject *pair[] = {self, index};
    return original("__getitem__", pair, 2, NULL);
}

/* As on ulab, NaN on the left is dropped, and on the right kept. */
#define CHOICE(name, expression)                                                  \
    FUNCTION(name) {                                                              \
        if (!TAKES(2))                                                            \
            return original(#name, given, count, keywords);                       \
        EACH_PAIR(given, expression, original(#name, given, count, keywords))     \
    }

CHOICE(maximum, a > b ? a : b)
CHOICE(minimum, a < b ? a : b)

FUNCTION(clip) {
    if (!TAKES(3) || !plain(given[0]))
        return original("clip", given, count, keywords);
    PyObject *upper[] = {given[0], given[2]}, *lower[] = {given[1], minimum_(module, upper, 2, NULL)};
    PyObject *result = lower[1] ? maximum_(module, lower, 2, NULL) : NULL;
    Py_XDECREF(lower[1]);
    return result;
}

FUNCTION(sqrt) {
    if (!TAKES(1))
        return original("sqrt", given, count, keywords);
    PyObject *pair[] = {given[0], given[0]};
    EACH_PAIR(pair, ((void)b, sqrtf(a)), original("sqrt", given, count, keywords))
}

/* As on ulab, NaN is skipped unless it comes first. */
#define EXTREME(name, beats, answer)                                              \
    FUNCTION(name) {                                                              \
        PyArrayObject *data = TAKES(1) ? vector(given[0]) : NULL;                 \
        if (!data)                                                                \
            return original(#name, given, count, keywords);                       \
        const float *values = PyArray_DATA(data);                                 \
        npy_intp best = 0;                                                        \
        for (npy_intp k = 1; k < size(data); k++)                                 \
            best = values[k] beats values[best] ? k : best;                       \
        return answer;                                                            \
    }

EXTREME(max, >, PyFloat_FromDouble(values[best]))
EXTREME(min, <, PyFloat_FromDouble(values[best]))
EXTREME(argmax, >, PyLong_FromSsize_t(best))
EXTREME(argmin, <, PyLong_FromSsize_t(best))

#define TOTAL(name, divisor)                                                      \
    FUNCTION(name) {                                                              \
        PyArrayObject *data = TAKES(1) ? plain(given[0]) : NULL;                  \
        if (!data)                                                                \
            return original(#name, given, count, keywords);                       \
        double total = 0;                                                         \
        for (npy_intp k = 0; k < size(data); k++)                                 \
            total += values_of(given[0])[k];                                      \
        return PyFloat_FromDouble((float)(total / (divisor)));                    \
    }

TOTAL(sum, 1)
TOTAL(mean, size(data))

/* In double precision, as numpy.interp. `knots` rise, and there are at least two. */
static float interpolated(float x, const float *knots, const float *values, npy_intp count) {
    npy_intp low = 0, high = count - 1;
    if (x < knots[low] || x >= knots[high])
        return values[x < knots[low] ? low : high];
    while (high - low > 1) {
        npy_intp middle = (low + high) / 2;
        *(x < knots[middle] ? &high : &low) = middle;
    }
    double slope = ((double)values[high] - values[low]) / ((double)knots[high] - knots[low]);
    return (float)(slope * ((double)x - knots[low]) + values[low]);
}

FUNCTION(interp) {
    PyArrayObject *x, *knots, *values;
    if (!(TAKES(3) && (x = vector(given[0])) && (knots = vector(given[1])) && (values = vector(given[2])) &&
          size(knots) > 1 && size(knots) == size(values)))
        return original("interp", given, count, keywords);
    PyObject *result = empty_like(x);
    for (npy_intp k = 0; result && k < size(x); k++)
        values_of(result)[k] =
            interpolated(values_of(given[0])[k], PyArray_DATA(knots), PyArray_DATA(values), size(knots));
    return result;
}

FUNCTION(array) {
    npy_intp length = TAKES(1) && PyList_CheckExact(given[0]) ? PyList_GET_SIZE(given[0]) : 0, floats = 0;
    while (floats < length && PyFloat_CheckExact(PyList_GET_ITEM(given[0], floats)))
        floats++;
    if (!length || floats < length)
        return original("array", given, count, keywords);
    PyObject *result = wrap(PyArray_SimpleNew(1, &length, NPY_FLOAT));
    for (npy_intp k = 0; result && k < length; k++)
        values_of(result)[k] = (float)PyFloat_AS_DOUBLE(PyList_GET_ITEM(given[0], k));
    return result;
}

#define AS_METHOD(name) {"__" #name "__", name##_, METH_O}
static PyMethodDef methods[] = {
    AS_METHOD(add),  AS_METHOD(radd), AS_METHOD(iadd),    AS_METHOD(sub),      AS_METHOD(rsub),
    AS_METHOD(isub), AS_METHOD(mul),  AS_METHOD(rmul),    AS_METHOD(imul),     AS_METHOD(truediv),
    AS_METHOD(rtruediv), AS_METHOD(getitem),
    {"__abs__", abs_, METH_NOARGS}, {"__neg__", neg_, METH_NOARGS}, {NULL},
};

#define AS_FUNCTION(name) {#name, (PyCFunction)(void (*)(void))name##_, METH_FASTCALL | METH_KEYWORDS}
static PyMethodDef functions[] = {
    AS_FUNCTION(maximum), AS_FUNCTION(minimum), AS_FUNCTION(sqrt),   AS_FUNCTION(max),
    AS_FUNCTION(min),     AS_FUNCTION(argmax),  AS_FUNCTION(argmin), AS_FUNCTION(sum),
    AS_FUNCTION(mean),    AS_FUNCTION(interp),  AS_FUNCTION(array),  AS_FUNCTION(clip),
    {NULL},
};

/* replacements(ndarray, originals) returns the methods and the functions, by name. */
static PyObject *replacements(PyObject *module, PyObject *arguments) {
    if (!PyArg_ParseTuple(arguments, "O!O!", &PyType_Type, &ndarray, &PyDict_Type, &originals))
        return NULL;
    Py_INCREF(ndarray);
    Py_INCREF(originals);
    if (ndarray->tp_basicsize != sizeof(Array))
        return PyErr_Format(PyExc_ImportError, "the shim's array must have just one slot");
    PyObject *found = PyDict_New();
    for (int is_method = 0; is_method < 2; is_method++)
        for (PyMethodDef *each = is_method ? methods : functions; found && each->ml_name; each++) {
            PyObject *made = is_method ? PyDescr_NewMethod(ndarray, each) : PyCFunction_New(each, NULL);
            if (!made || PyDict_SetItemString(found, each->ml_name, made) < 0)
                Py_CLEAR(found);
            Py_XDECREF(made);
        }
    return found;
}

static PyMethodDef exported[] = {{"replacements", replacements, METH_VARARGS}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", NULL, -1, exported};

PyMODINIT_FUNC PyInit__native(void) {
    import_array();
    return PyModule_Create(&definition);
}
