"""Code that runs on a board to ask about ubms. It works with every release.

`_say(value)` sends a value to the computer. The board compiles each of these whenever it is sent.
"""

# Defines _parts(), which yields the status without its cells, then their keys, then each one's values.
_PARTS = """\
def _parts():
 u=sys.modules.get('ubms')
 if not hasattr(u,'status'):return
 try:from ubms.report.status import stream
 except ImportError:
  s=u.status();c=s.pop('cells');k=list(c[0]) if c else []
  yield s;yield k
  for x in c:yield [x[n] for n in k]
 else:yield from stream(u._runner)
def _head():
 p=_parts()
 for s in p:
  p.close()
  return s
"""

# The fields go one by one, since a fragmented heap has no room for one long text, and None marks their
# end. A small board takes far longer to print a float than to pack it. So after the first cell, which
# shows the types, each cell whose values are all numbers goes as single-precision floats in base64.
STATUS = f"""{_PARTS}\
def _send():
 from struct import pack
 from binascii import b2a_base64 as b
 for n,v in enumerate(_parts()):
  if not n:
   while v:_say(v.popitem())
   v=None
  elif n>2:
   try:v=b(pack('<%df'%len(v),*v)).decode()
   except TypeError:pass
  _say(v)
_send()
del _parts,_head,_send
"""

# Says which outputs are on. An installation too broken to answer may have them all on.
OUTPUTS_ON = f"""{_PARTS}\
try:
 _u=_head()
 _say([k for k,v in _u['outputs'].items() if v] if _u and _u['running'] and not _u['simulated'] else [])
except Exception:
 _say(None)
del _parts,_head
_u=None
"""

# Says whether a watchdog may be running. A broken installation must not stand in the way of a new one.
STOP = f"""{_PARTS}\
try:
 _u=sys.modules.get('ubms')
 hasattr(_u,'stop') and _u.stop()
 _u=_head()
 _say(bool(_u and _u['watchdog']))
except Exception:
 _say(True)
"""

FORGET = """\
_u=_parts=_head=None
for _u in list(sys.modules):
 if _u.split('.')[0] in('ubms','ulab'):del sys.modules[_u]
globals().pop('ubms',None)
"""
