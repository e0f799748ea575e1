function [outputs, failure] = tsbl_try(name, inputs, wanted, caller)
%TSBL_TRY Run a copy of the toolbox without a trace: no printing, no warning, no random draw.
%   CALLER(NAME, INPUTS, WANTED), if given, makes the call. Written by tsbl_port.
if nargin < 4
    caller = @by_name; %#ok<NASGU>
end
[outputs, failure] = deal({}, '');
[message, identifier] = lastwarn();
warnings = warning();
before = generators();
try
    evalc('outputs = caller(name, inputs, wanted);');
    if ~all(cellfun('isclass', outputs, 'double') | cellfun('isclass', outputs, 'single')) ...
            || any(cellfun(@issparse, outputs))
        [outputs, failure] = deal({}, 'its outputs are of another kind');
    end
catch problem
    failure = ['it raises an error (', problem.message, ')'];
end
after = generators();
for k = find(~cellfun(@isequal, before(:, 2), after(:, 2))).'
    before{k, 1}(before{k, 2});
    [outputs, failure] = deal({}, 'it draws random numbers');
end
warning(warnings);
lastwarn(message, identifier);
end

function outputs = by_name(name, inputs, wanted)
if nargout(name) >= 0
    wanted = min(wanted, nargout(name));
end
outputs = cell(1, wanted);
[outputs{:}] = feval(name, inputs{:});
end

function found = generators()
% A row for each: what sets its state, and that state.
if ~exist('OCTAVE_VERSION', 'builtin')
    stream = RandStream.getGlobalStream();
    found = {@(state) set(stream, 'State', state), stream.State};
    return
end
found = cell(0, 2);
for draw = {@rand, @randn, @rande, @randg, @randp}
    found(end + 1, :) = {@(state) draw{1}('state', state), draw{1}('state')}; %#ok<AGROW>
    found(end + 1, :) = {@(bits) draw{1}('seed', typecast(bits, 'double')), ...
        typecast(draw{1}('seed'), 'uint32')}; %#ok<AGROW>
end
end
